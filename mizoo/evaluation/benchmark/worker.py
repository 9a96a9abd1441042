"""Run jobs into a results folder, each after the trainings that it rests on."""

import functools
import logging
import math
import sys
from collections.abc import Iterator, Sequence

import pandas as pd

from mizoo.common.progress import track
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.benchmark import jobs
from mizoo.evaluation.benchmark.figures.keep import kept_decoder
from mizoo.evaluation.benchmark.plan import Job, PlannedCell, blamed_on
from mizoo.evaluation.benchmark.protocols import inner_folds
from mizoo.evaluation.benchmark.results import Cell, subject_scores
from mizoo.evaluation.benchmark.store import Outcome, Store
from mizoo.evaluation.benchmark.tuning import Settings, Tuning, best, described

log = logging.getLogger(__name__)

Work = list[tuple[Job, list[PlannedCell]]]


class Worker:
    """One process's share of a run. With `again`, only what it wrote itself is finished."""

    def __init__(self, store: Store, again: bool) -> None:
        self._store, self._again = store, again
        self._written: set[str] = set()

    def run(self, work: Work, name: str) -> None:
        announced = None
        for number, (job, cells) in enumerate(track(work, "Training", len(work)), start=1):
            with self._store.claim(job.id) as ours:
                # Another process may have finished it since the list was made.
                if not (cells := self._lacking(cells) if ours else []):
                    continue
                percent = 100 * number // len(work)
                if not sys.stderr.isatty() and (str(job), percent // 5) != announced:
                    announced = (str(job), percent // 5)
                    log.info("[%d/%d] %s, fold %s", number, len(work), job, job.fold.name)
                with blamed_on(name, job):
                    self._finish(job, cells)

    def _lacking(self, cells: Sequence[PlannedCell]) -> list[PlannedCell]:
        if self._again:
            return [cell for cell in cells if cell.id not in self._written]
        return [cell for cell in cells if not self._store.read(cell.id)]

    def _finish(self, job: Job, cells: Sequence[PlannedCell]) -> None:
        if job.tuning:
            outcomes = self._tuned(job, job.tuning, cells)
        else:
            outcomes = jobs.run(job, cells, self._start(job))
        for cell_id, outcome in outcomes:
            self._store.write(cell_id, outcome)
            self._written.add(cell_id)

    def _stored(self, cell: PlannedCell) -> Cell:
        outcome = self._store.read(cell.id)
        assert outcome is not None
        return Cell(cell.keys, outcome)

    def _start(self, job: Job) -> Decoder | None:
        """Load the Decoder that a job starts from, training it first if no process has."""
        if job.start is None:
            return None
        first, cell = job.start
        with self._store.claim(first.id, wait=True):
            if not self._store.read(cell.id):
                self._finish(first, [cell])
        return kept_decoder(self._stored(cell))

    def _tuned(
        self, job: Job, tuning: Tuning, cells: Sequence[PlannedCell]
    ) -> Iterator[tuple[str, Outcome]]:
        """Search for each cell. Cells that choose alike then share one training."""
        records, alike = dict[str, Settings](), dict[str, list[PlannedCell]]()
        side = job.setup.sides(job.protocol, job.fold, job.repeat).train
        folds = len(inner_folds(side, tuning.folds))
        how: Settings = {"metric": tuning.metric, "folds": folds, "optuna": bool(tuning.trials)}
        how["space"] = described(tuning.space)
        for cell in cells:
            place = job.cells.index(cell)
            score = functools.partial(self._validate, job, tuning, folds, place)
            tried = tuning.search(score, job.repeat)
            records[cell.id] = {"tried": tried, "chosen": best(tried)}
            alike.setdefault(repr(best(tried)), []).append(cell)
        for group in alike.values():
            final = job.candidate(records[group[0].id]["chosen"])
            for cell_id, outcome in jobs.run(final, group, self._start(job)):
                outcome.record |= records[cell_id] | {"tuning": how}
                yield cell_id, outcome

    def _validate(self, job: Job, tuning: Tuning, folds: int, place: int, point: Settings) -> float:
        """Score a candidate for one cell, on the training side. Each training is stored."""
        found = []
        for k in range(folds):
            inner = job.candidate(point, (k, tuning.folds))
            with self._store.claim(inner.id, wait=True):
                try:
                    if self._lacking([inner.cells[place]]):
                        self._finish(inner, self._lacking(inner.cells))
                except jobs.Diverged:
                    return math.nan
            found.append(self._stored(inner.cells[place]))
        people = dict.fromkeys(subject for cell in found for subject in cell.subjects)
        return float(
            pd.Series([subject_scores(found, who)[tuning.metric] for who in people]).mean()
        )
