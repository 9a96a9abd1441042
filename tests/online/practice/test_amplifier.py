"""A session on real LSL traffic, in real time."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from mizoo.io import read
from mizoo.online.practice import Practice
from mizoo.online.sources.lsl import LSLSource
from tests.online.practice.driving import assert_decodes_as_shown, phase, run, start_trials
from tests.online.sources.test_lsl import lsl, pytestmark  # noqa: F401


def amplify(lsl, switched_off):  # noqa: F811
    info = lsl.StreamInfo("Amp", "EEG", 3, 100.0, "float32", "")
    info.set_channel_names(["C3", "Cz", "C4"])
    outlet, rng, began, count = (
        lsl.StreamOutlet(info),
        np.random.default_rng(),
        lsl.local_clock(),
        0,
    )
    while not switched_off.wait(0.05):
        due = int((lsl.local_clock() - began) * 100)
        if due > count:
            samples = 10 * rng.standard_normal((due - count, 3), dtype=np.float32)
            outlet.push_chunk(samples, began + np.arange(count, due) / 100)
            count = due


def test_an_amplifier_that_drops_and_returns_costs_only_the_trial_in_progress(
    lsl,  # noqa: F811
    general,
    tmp_path,
):
    first, second = threading.Event(), threading.Event()
    with ThreadPoolExecutor(2) as amplifiers:
        try:
            amplifiers.submit(amplify, lsl, first)
            source = LSLSource("Amp", general.recipe, wait=30)
            chunks = iter(source)
            with Practice(general, source, tmp_path, trials=2) as practice:
                start_trials(practice)
                run(practice, lambda: phase(practice) == "imagine", chunks=chunks)
                interrupted = time.monotonic() + 0.5
                run(practice, lambda: time.monotonic() > interrupted, chunks=chunks)
                first.set()
                run(practice, lambda: practice.view()["signal"] == "lost", chunks=chunks)
                assert (phase(practice), practice.view()["trials"]["left"]) == ("idle", 2)
                amplifiers.submit(amplify, lsl, second)
                run(practice, lambda: practice.decisions, chunks=chunks)
        finally:
            first.set(), second.set()
    assert read(practice.session.recorder.path).gaps
    assert_decodes_as_shown(tmp_path / "sitting-1", practice.decisions)
