import base64
import io
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

import mizoo
from mizoo import MizooError
from mizoo.evaluation.reporting.examination import examine
from mizoo.evaluation.reporting.page import write_report
from mizoo.io.subject_ids import Place
from tests.browser import browser, page  # noqa: F401
from tests.evaluation.auditing.test_verdict import simulate
from tests.support import CLASSES, csp_decoder, simulate_raw


@pytest.fixture
def show(page, tmp_path):  # noqa: F811
    def open_report(examinations, name="mine"):
        write_report(tmp_path / "report.html", examinations, name)
        page.goto((tmp_path / "report.html").as_uri())
        assert "nan" not in page.inner_text("body").split()
        return page

    return open_report


def test_the_page_shows_what_was_decoded(show, decoder):
    raw = simulate_raw(30, seed=3)
    raw.annotations.description[:3] = [
        CLASSES[name == CLASSES[0]] for name in raw.annotations.description[:3]
    ]
    table, tab = decoder.predict(raw), show([examine(decoder, raw)])
    assert tab.inner_text(".sentence").startswith("This person is decodable: 90% correct over 30")
    counts = [
        ((table.label == a) & (table.prediction == b)).sum() for a in CLASSES for b in CLASSES
    ]
    assert [int(text) for text in tab.locator(".matrix b").all_inner_texts()] == counts
    assert tab.locator(".missed").count() == 3 and tab.locator("#course .point").count() > 8

    heights = tab.eval_on_selector_all(".true", "e => e.map(b => b.getBoundingClientRect().height)")
    of_truth = np.where(table.label == CLASSES[0], table.p_left_hand, table.p_right_hand)
    np.testing.assert_allclose((np.array(heights) - 1) / 39, of_truth, atol=0.01)

    difference = tab.locator(".heads svg").last  # left minus right: a fall at C4, a rise at C3
    c4 = difference.locator("circle", has_text=re.compile("^C4:"))
    assert float(c4.get_attribute("cx")) > 30  # the right of the head is on the right
    png = base64.b64decode(difference.locator("image").get_attribute("href").partition(",")[2])
    pixels = imread(io.BytesIO(png))
    row, column = (
        int((float(c4.get_attribute(a)) + 100) / 200 * len(pixels)) for a in ("cy", "cx")
    )
    for (red, _, blue, opacity), falls in [
        (pixels[row, column], True),
        (pixels[row, -column], False),
    ]:
        assert (blue > red) == falls and opacity > 0.5


def test_it_follows_the_theme_and_fits_a_phone(show):
    classes = ("left_hand", "a_class_with_a_very_long_name_" * 3)
    one = examine(csp_decoder(classes=classes), simulate_raw(markers=classes))
    tab = show([replace(one, name=f"/home/alice/day{n}/{'long' * 30}.edf") for n in range(6)])
    assert "alice" not in tab.content() and "day5/long" in tab.inner_text("#trials")
    for scheme, paper in [("light", "rgb(255, 255, 255)"), ("dark", "rgb(20, 23, 27)")]:
        tab.emulate_media(color_scheme=scheme)
        assert tab.evaluate("getComputedStyle(document.body).backgroundColor") == paper
    tab.set_viewport_size({"width": 360, "height": 700})
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    last = tab.locator("#trials details").last
    assert not last.locator("svg").is_visible()
    last.locator("summary").click()
    assert last.locator("svg").is_visible()


@pytest.mark.parametrize("markers", ["unknown", "none", "one trial"])
def test_with_nothing_to_score_it_still_shows_each_trial(show, markers):
    raw = simulate_raw(1 if markers == "one trial" else 6, markers=["cue"])
    events = {"unknown": "cue=?", "none": None, "one trial": "cue=left_hand"}[markers]
    one = examine(
        mizoo.load("band-tangent.left-right"), raw if events else raw.set_annotations(None), events
    )
    tab = show([one])
    assert "untested" in tab.inner_text(".sentence")
    assert tab.locator(".trial").count() == len(one.labels) > 0
    assert tab.locator("#confusion").count() == (markers == "one trial")
    assert tab.locator(".heads figure").count() == (markers != "none")


def test_names_stay_text(show):
    classes = ("</title><script>alert(1)</script>", '"><img src=x>')
    one = examine(
        csp_decoder(classes=classes), simulate_raw(), dict(zip(CLASSES, classes, strict=True))
    )
    tab = show([replace(one, name="<i>run.edf")], "<u>mine")
    assert tab.locator("script, img, u, h1 i").count() == 0
    assert tab.locator(".matrix tbody th").all_inner_texts() == list(classes)


def test_another_file_is_not_overwritten(decoder, tmp_path):
    (thesis := tmp_path / "thesis.html").write_text("<p>mine</p>")
    with pytest.raises(MizooError, match="Choose another name"):
        write_report(thesis, [examine(decoder, simulate_raw(4))], "mine")
    assert thesis.read_text() == "<p>mine</p>"


def test_it_needs_neither_lightning_nor_pyplot():
    heavy = "{'lightning', 'moabb', 'matplotlib.pyplot'}"
    code = (
        f"import sys, mizoo.evaluation.reporting.page; sys.exit(bool({heavy} & {{*sys.modules}}))"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_flags_and_rejected_trials_show(show):
    decoder, raw = mizoo.load("band-tangent.left-right"), simulate(0, n_trials=12)
    raw.annotations.append(13, 1, "BAD_cough")
    raw.apply_function(lambda x: np.where(raw.times < 80, x, 0), "Cz")
    found = decoder.decode(mizoo.io.read(raw))
    tab = show([examine(decoder, raw, decoded=found, predictions=found.predictions(reject=True))])
    assert "over 9 trials (the 75% that were kept)" in tab.inner_text(".sentence")
    assert tab.locator(".trial.rejected").count() == tab.locator(".states .flagged").count() == 3
    assert tab.locator(".states .flat").text_content() == "Cz: flat at 80 to 96 s"
    assert "marked as bad in trial 2" in tab.inner_text(".findings")


def test_a_group_has_a_row_a_person_and_its_tasks_apart(show, decoder, tmp_path):
    good = examine(decoder, simulate_raw(20))
    bad = replace(good, chosen=np.arange(20) // 2 % 2)
    people = [replace(good, place=Place(str(n), "1", "1", "imagined")) for n in (10, 2, 3, 4, 5, 6)]
    people += [replace(bad, place=Place("<b>_%", "1", "1", "executed"))]
    tab = show(people)
    assert tab.locator(".group h2").all_inner_texts() == ["Task: executed", "Task: imagined"]
    subjects = tab.locator(".group td:first-child").all_inner_texts()
    assert subjects == ["<b>_%", "2", "3", "4", "5", "6", "10", "Mean"]
    assert "p = 0.031" in tab.inner_text(".group .banner")  # 2 / 2**6
    assert tab.locator(".person .sentence").count() == 7

    write_report(
        tmp_path / "r.html", people[-2:], "mine", "Day 1", "Simulated.", tmp_path / "paper"
    )
    assert "Simulated." in (tmp_path / "r.html").read_text()
    assert r"b\textgreater{}\_\%" in (tmp_path / "paper/tables/scores-executed.tex").read_text()
    drawn = tmp_path / "paper/figures/accuracy-against-time-imagined.svg"
    assert ">Seconds after the cue</text>" in drawn.read_text()


def test_a_second_copy_of_a_run_adds_no_trials(decoder, tmp_path):
    one = examine(decoder, simulate_raw(10))
    write_report(tmp_path / "r.html", [one, replace(one, name="copy.edf")], "mine")
    assert "correct over 10 trials" in (tmp_path / "r.html").read_text()
