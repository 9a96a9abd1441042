"""Running a Practice as fast as it goes, or a step at a time behind a server."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from mizoo import load
from mizoo.online.practice import SimulatedPerson
from mizoo.online.sources.base import Chunk


def run(practice, until, alter=lambda chunk: chunk, chunks=None):
    """Draw each cue at once. `alter` may spoil a chunk, or return None to lose it."""
    for _, chunk in zip(range(5000), chunks or practice.source, strict=False):
        if (chunk := alter(chunk)) is not None:
            practice.receive(chunk)
        if cue := practice.cue:
            practice.drawn(cue["number"], practice.source.now())
        if until():
            return
    raise AssertionError(f"stuck at {practice.view()!s:.500}")


def wait(practice, seconds, **options):
    end = practice.source.now() + seconds
    run(practice, lambda: practice.source.now() >= end, **options)


def start_trials(practice):
    practice.go("trials")
    practice.resume()


def do_trials(practice, **options):
    start_trials(practice)
    run(practice, lambda: practice.screen == "result", **options)


def phase(practice):
    return practice.view()["trials"]["phase"]


def assert_decodes_as_shown(folder, decisions):
    table = load(folder / "start").predict(folder / "recording.vhdr", adapt="feedback")
    assert list(table.label) == [decision.label for decision in decisions]
    assert list(table.prediction) == [decision.prediction for decision in decisions]
    shown = [list(decision.probabilities.values()) for decision in decisions]
    np.testing.assert_allclose(table.filter(like="p_"), shown, atol=1e-4)


class SteppedPerson(SimulatedPerson):
    """Time passes only while the test lets it, so no test depends on the machine's speed."""

    def __init__(self, decoder):
        super().__init__(decoder, real_time=False, erd=0.5, seed=0)
        self.practice, self.alter = None, lambda chunk: chunk
        self._until, self._reached = None, threading.Event()

    def run(self, until):
        self._reached.clear()
        self._until = until
        assert self._reached.wait(120), f"stuck at {self.practice.view()!s:.500}"

    def wait(self, seconds):
        end = self.now() + seconds
        self.run(lambda: self.now() >= end)

    def __iter__(self):
        chunks = super().__iter__()
        nothing = Chunk(np.empty((len(self.channels), 0)), np.empty(0))
        while True:
            if self._until and self._until():
                self._until = None
                self._reached.set()
            if self._until and not self.practice.cue:
                yield self.alter(next(chunks))
            else:
                time.sleep(0.02)
                yield self.alter(nothing)


@contextmanager
def served(practice):
    from mizoo.online.practice.server import Server, listen

    stop = threading.Event()
    with practice, listen() as listener, ThreadPoolExecutor(1) as thread:
        server = Server(practice, listener)
        running = thread.submit(server.run, stop)
        try:
            yield server.address
        finally:
            stop.set()
            running.result()
