"""The whole loop in a real browser. MIZOO_SCREENSHOTS names a folder for pictures of it."""

import os
import re
from pathlib import Path

import numpy as np
import pytest

from mizoo import load
from mizoo.online.practice import Practice
from tests.browser import accessibility_faults, browser, in_both_engines, page  # noqa: F401
from tests.online.practice.driving import SteppedPerson, assert_decodes_as_shown, phase, served

pytest.importorskip("aiohttp")
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=120_000)
MARKUP = "<img src=x onerror=alert(1)>"
HIDE = """(hidden) => {
  Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
  document.dispatchEvent(new Event("visibilitychange"));
}"""

COUNT_WAKE_LOCKS = """
  window.locks = 0;
  const request = async () => (locks++, { release: async () => locks-- });
  Object.defineProperty(navigator, "wakeLock", { value: { request } });
"""


@pytest.fixture
def tab(page):  # noqa: F811
    page.set_default_timeout(120_000)
    page.set_viewport_size({"width": 1280, "height": 800})
    return page


def sees(tab, text, picture=None):
    """Wait for a text. A screen that is named for a `picture` must also pass axe."""
    expect(tab.get_by_text(text).locator("visible=true").first).to_be_visible()
    engine = tab.context.browser.browser_type.name
    for scheme in ("dark", "light") if picture and engine == "chromium" else ():
        tab.emulate_media(color_scheme=scheme)
        assert not accessibility_faults(tab), (picture, scheme)
        if folder := os.environ.get("MIZOO_SCREENSHOTS"):
            tab.screenshot(path=Path(folder, f"{picture}-{scheme}.png"), animations="disabled")


def spoiled(chunk):
    chunk.samples[0] = 0
    chunk.samples[2] = 187_500
    chunk.samples[21] += 150 * np.sin(2 * np.pi * 50 * chunk.timestamps)
    return chunk


@in_both_engines
def test_the_whole_loop_by_keyboard(tab, general, tmp_path):
    person = SteppedPerson(general)
    person.practice = practice = Practice(general, person, tmp_path, trials=8, seed=0)
    with served(practice) as address:
        tab.goto(address)
        sees(tab, "Simulated person.")
        person.alter = spoiled
        person.wait(2.5)
        for text in ("Flat: Fp1", "Railed: F7", "Mains hum: T8"):
            sees(tab, text)
        sees(tab, "3 electrodes need attention", "1-faults")
        expect(tab.locator(".electrode.faulty")).to_have_text(["Fp1", "F7", "T8"])
        person.alter = lambda chunk: chunk
        person.wait(3.6)
        sees(tab, "All 32 electrodes look good", "2-check")

        tab.keyboard.press("Enter")
        sees(tab, "8 trials to go", "3-briefing")
        sees(tab, "Imagine opening and closing your left hand.")
        tab.keyboard.press("Space")
        sees(tab, "Trial 1 of 8", "4-rest")
        looks = {}
        while len(looks) < 2:
            person.run(lambda: phase(practice) == "imagine")
            person.wait(3)
            trial = practice.view()["trials"]
            name = trial["cue"]["label"].replace("_", " ").capitalize()
            sees(tab, name, "5-cue")
            looks[name] = tab.locator("#cue").bounding_box()
            size = 0.4 + 0.6 * trial["feedback"]["probability"]
            # A browser may keep it in single precision, and so round its last digit the other way.
            near = "|".join(re.escape(f"{size + step:.6g}") for step in (-1e-6, 0, 1e-6))
            expect(tab.locator("#feedback")).to_have_css("scale", re.compile(f"^({near})$"))
            person.run(lambda: phase(practice) == "outcome")
            hit = practice.decisions[-1].prediction == practice.decisions[-1].label
            expect(tab.get_by_role("img", name="Hit" if hit else "Miss")).to_be_visible()
        assert looks["Left hand"] == looks["Right hand"]
        box = looks["Left hand"]
        centre = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        assert centre == pytest.approx((640, 400), abs=1)
        sees(tab, "Pause", "6-outcome")

        person.run(lambda: practice.screen == "result")
        right = sum(d.label == d.prediction for d in practice.decisions)
        sees(tab, f"{right} of 8 trials decoded correctly", "7-result")
        expect(tab.locator("#by-class .hit")).to_have_count(right)
        expect(tab.locator("#maps figure")).to_have_count(2)
        report = tab.request.get(tab.get_by_role("link").evaluate("link => link.href"))
        assert "Practice session 1" in report.text()
        assert re.search(r"weaker at (F|FC|C|CP|P|T)[z1-8]\b", tab.locator("#maps").inner_text())
        tab.get_by_text("Each trial's figures").press("Enter")
        expect(tab.locator("#figures tr:visible")).to_have_count(8)
        tab.get_by_role("button", name="Make it from all my sessions").press("Enter")
        sees(tab, "Your best decoder")
        expect(tab.locator("#best")).to_contain_text("session 1: ")  # too few trials
        sees(tab, "Trial by trial", "7-figures")

        tab.keyboard.press("4")
        sees(tab, "For now your decoder steers", "8-invitation")
        tab.keyboard.press("Space")
        sees(tab, "Relax, and keep the ball in the middle")
        person.run(
            lambda: (now := practice.view()["control"])["star"] and now["ball"]["distance"] > 0.5
        )
        sees(tab, "Reach the star", "9-control")
        person.run(lambda: practice.view()["control"]["hits"])
        sees(tab, "1 star")
        tab.get_by_role("button", name="Finish").press("Enter")
        sees(tab, "The session is over", "10-end")
    assert_decodes_as_shown(tmp_path / "sitting-1", practice.decisions)


@in_both_engines
def test_a_hidden_or_closed_tab_pauses_and_names_stay_text(tab, general, tmp_path):
    person = SteppedPerson(general)
    person.name, person.channels = MARKUP, (MARKUP, *person.channels[1:])
    person.practice = practice = Practice(general, person, tmp_path, trials=2)
    tab.add_init_script(COUNT_WAKE_LOCKS)
    with served(practice) as address:
        tab.goto(address)
        person.alter = spoiled
        person.wait(2.5)
        sees(tab, f"Flat: {MARKUP}")
        sees(tab, f"{MARKUP} · 250 Hz")
        person.alter = lambda chunk: chunk
        tab.keyboard.press("2")
        sees(tab, "2 trials to go")

        for interrupt in (lambda: tab.evaluate(HIDE, True), tab.reload):
            tab.keyboard.press("Space")
            sees(tab, "Trial 1 of 2")
            person.run(lambda: phase(practice) == "imagine")
            person.wait(1)
            assert tab.evaluate("locks") == 1
            interrupt()
            sees(tab, "2 trials to go")
            assert tab.evaluate("locks") == 0
            person.wait(5)
            assert practice.paused and not practice.decisions
            tab.evaluate(HIDE, False)

        tab.keyboard.press("Space")
        sees(tab, "Trial 1 of 2")
        person.alter = lambda chunk: chunk._replace(state="lost")
        sees(tab, "No signal.", "11-lost")
        tab.goto("about:blank")
        person.run(lambda: practice.paused)


def test_five_classes_fit_a_small_screen_and_a_dead_electrode_can_be_left_out(tab, tmp_path):
    def fits(text, picture):
        sees(tab, text, picture)
        assert tab.evaluate("document.documentElement.scrollHeight <= innerHeight"), picture

    def kill(chunk):
        chunk.samples[person.channels.index("CP3")] = 0
        return chunk

    person = SteppedPerson(motor := load("motor"))
    person.practice = practice = Practice(motor, person, tmp_path, trials=5, seed=0)
    tab.set_viewport_size({"width": 800, "height": 450})
    with served(practice) as address:
        tab.goto(address)
        sees(tab, "Simulated person.")
        tab.keyboard.press("2")
        fits("5 trials to go", "12-small-briefing")
        tab.keyboard.press("Space")
        sees(tab, "Trial 1 of 5")
        person.wait(1)
        person.run(lambda: practice.decisions)
        person.alter = kill
        person.run(lambda: practice.paused)
        fits("CP3 stopped working", "13-small-dead")
        tab.get_by_role("button", name="Go on without CP3").click()
        sees(tab, "Trial 4 of 5")
        tab.keyboard.press("Escape")
        sees(tab, "Ready when you are")
        tab.keyboard.press("4")
        fits("For now your decoder steers", "14-small-invitation")
        tab.keyboard.press("Space")
        sees(tab, "Relax, and keep")
        person.wait(4)
        fits("The decoder reads", "15-small-control")
