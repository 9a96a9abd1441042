"""Timing of `mizoo practice` in Chromium: where markers fall, and how soon a window is shown.

The page's own timing is not trusted. Chromium's Element Timing says when each cue was presented,
and the calendar, which both processes share, takes that to the signal's clock.
"""

import argparse
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

import mne
import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright
from timing import print_table

from mizoo import Decoder, load
from mizoo.online.practice import Practice, SimulatedPerson, trials
from mizoo.online.practice.server import Server, listen
from mizoo.online.sources.base import Chunk

WATCH = """
const calendar = (time) => (performance.timeOrigin + time) / 1000;
window.cues = [];
window.windows = new Map();
new PerformanceObserver((list) => {
  for (const entry of list.getEntries()) cues.push(calendar(entry.renderTime));
}).observe({ type: "element" });
new MutationObserver(() => {
  document.querySelector("#cue .word:not([elementtiming])")?.setAttribute("elementtiming", "cue");
}).observe(document, { childList: true, subtree: true });
window.WebSocket = class extends WebSocket {
  constructor(url) {
    super(url);
    this.addEventListener("message", ({ data }) => {
      const { view } = JSON.parse(data);
      const last = (view?.trials?.feedback ?? view?.control?.reading)?.time;
      const shown = () => windows.has(last) || windows.set(last, calendar(performance.now()));
      if (last) requestAnimationFrame(() => requestAnimationFrame(shown));
    });
  }
};
"""


class Watched(SimulatedPerson):
    first_sample = None

    def __iter__(self) -> Iterator[Chunk]:
        for chunk in super().__iter__():
            self.first_sample = self.first_sample or chunk.timestamps[0]
            yield chunk


@contextmanager
def session(browser: Browser, decoder: Decoder, n_trials: int) -> Iterator[tuple[Page, Practice]]:
    stop = threading.Event()
    with (
        tempfile.TemporaryDirectory() as out,
        Practice(decoder, Watched(decoder), out, trials=n_trials) as practice,
        browser.new_page() as page,
    ):
        server = Server(practice, listen())
        thread = threading.Thread(target=server.run, args=[stop])
        thread.start()
        try:
            page.add_init_script(WATCH)
            page.goto(server.address)
            page.get_by_text("look good").wait_for()
            yield page, practice
        finally:
            stop.set()
            thread.join()


def play(page: Page, screen: str) -> None:
    page.get_by_role("navigation").get_by_text(screen).click()
    page.get_by_role("button", name="Start").click()


def wait_for_result(page: Page, practice: Practice) -> None:
    while practice.screen != "result":
        page.wait_for_timeout(200)


def marker_errors(browser: Browser, n_cues: int) -> np.ndarray:
    """Hurry the trials, to get many. A marker does not depend on the decoder."""
    decoder = load("band-tangent.left-right").narrowed(window=(0.0, 0.5))
    hurry = {"REST_SECONDS": (0.1, 0.2), "OUTCOME_SECONDS": 0.1, "USUAL_TRIAL_SECONDS": 0.0}
    with patch.multiple(trials, **hurry), session(browser, decoder, n_cues) as (page, practice):
        play(page, "Trials")
        wait_for_result(page, practice)
        raw = mne.io.read_raw(practice.session.recorder.path, verbose="error")
        marked = raw.annotations.onset + practice.source.first_sample
        return marked - (np.array(page.evaluate("cues")) - time.time() + time.perf_counter())


def latencies(browser: Browser, decoder: Decoder, seconds: float) -> dict[str, np.ndarray]:
    def taken() -> np.ndarray:
        last, shown = np.array(page.evaluate("[...windows]")).T
        page.evaluate("windows.clear()")
        return shown - time.time() + time.perf_counter() - last

    found = {}
    with session(browser, decoder, 1000) as (page, _):
        for screen, name in {"Trials": "in a trial", "Control": "in free control"}.items():
            play(page, screen)
            page.wait_for_timeout(1000 * seconds)
            page.keyboard.press("Escape")
            page.wait_for_timeout(500)
            found[f"Last sample to page, {name}"] = taken()
    return found


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--decoder", default="left-right")
    options.add_argument("--cues", type=int, default=120, help="0 leaves the markers out")
    options.add_argument("--seconds", type=float, default=45, help="of trials, and of control")
    args, measured = options.parse_args(), {}
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-background-networking"]
        )
        if args.cues:
            measured["Marker error"] = np.abs(marker_errors(chromium, args.cues))
        if args.seconds:
            measured |= latencies(chromium, load(args.decoder), args.seconds)
    rows = [
        [name, len(values), *(f"{1000 * ms:.0f}" for ms in np.percentile(values, [50, 99, 100]))]
        for name, values in measured.items()
    ]
    print_table(["Milliseconds", "Count", "Median", "99th percentile", "Largest"], rows)
