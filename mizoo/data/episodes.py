"""Draw N-way K-shot episodes as indices. Trials are numbered in recorded order."""

import logging
import math
from typing import NamedTuple

import numpy as np

from mizoo.common.errors import MizooError, check_option

log = logging.getLogger(__name__)

CONSTRAINTS = ("none", "subject", "chronological")


class EpisodePlan(NamedTuple):
    """The episodes of one step.

    Attributes:
        trials: Every trial that is used, once each, ascending.
        support: Rows of `trials`, `(n_episodes, ways * shots)`, each in recorded order.
        support_y: Their classes, numbered within the episode.
        query: Rows of `trials`, `(n_queries,)`. Episodes may have unequal numbers of queries.
        query_y: Their classes, numbered within the episode.
        episode: The episode of each query.
    """

    trials: np.ndarray
    support: np.ndarray
    support_y: np.ndarray
    query: np.ndarray
    query_y: np.ndarray
    episode: np.ndarray


class EpisodeDrawer:
    """Draws pools of trials, and splits each pool into support and queries several times.

    Args:
        labels: The class of each trial, in recorded order within each subject. Trials labelled
            -1 are never drawn.
        subjects: The subject of each trial.
        n_classes: How many classes there are.
        ways: Classes in an episode; all by default.
        shots: Support trials of each class.
        queries: Queries in an episode, or fewer if a subject runs short; `ways * shots` by
            default.
        constraint: `none` mixes subjects; `subject` keeps an episode to one (constraint A);
            `chronological` also puts every query after all of the support (constraint B).
        gap: Under `chronological`, the trials left out between support and queries.
        pools: Pools in a step, each from a subject drawn anew.
        episodes_per_pool: Episodes that share a pool's trials.
        ordered: Keep the support in recorded order. False shuffles it, as a control.
    """

    def __init__(
        self,
        labels: np.ndarray,
        subjects: np.ndarray,
        n_classes: int,
        *,
        ways: int | None = None,
        shots: int = 10,
        queries: int | None = None,
        constraint: str = "subject",
        gap: int = 0,
        pools: int = 1,
        episodes_per_pool: int = 1,
        ordered: bool = True,
    ) -> None:
        check_option("constraint", constraint, CONSTRAINTS)
        self.ways = n_classes if ways is None else ways
        self.queries = self.ways * shots if queries is None else queries
        self.shots, self.pools, self.episodes_per_pool = shots, pools, episodes_per_pool
        for name in ("shots", "queries", "pools", "episodes_per_pool"):
            if getattr(self, name) < 1:
                raise MizooError(f"{name} must be 1 or more, not {getattr(self, name)}.")
        if not 2 <= self.ways <= n_classes:
            raise MizooError(f"ways must lie between 2 and the {n_classes} classes, not {ways}.")
        self.labels, self.gap, self.chronological = labels, gap, constraint == "chronological"
        self.ordered = ordered
        if constraint == "none":
            subjects = np.zeros_like(labels)
        self._timelines = [np.flatnonzero(subjects == one) for one in np.unique(subjects)]
        # For each subject and class, the places of its trials on that subject's timeline.
        self._places = [
            [np.flatnonzero(labels[timeline] == c) for c in range(n_classes)]
            for timeline in self._timelines
        ]
        self._class_sets = [self._usable_classes(places) for places in self._places]
        self._usable = [i for i, sets in enumerate(self._class_sets) if sets]
        self._report_unusable()

    def draw(self, rng: np.random.Generator) -> EpisodePlan:
        """Draw one step's episodes."""
        few = len(self._usable) < self.pools
        pools = [self._pool(s, rng) for s in rng.choice(self._usable, self.pools, replace=few)]
        support, support_y, query, query_y = zip(*pools, strict=True)
        sizes = np.repeat([rows.shape[1] for rows in query], self.episodes_per_pool)
        supports, queries = np.concatenate(support), np.concatenate(query, axis=None)
        trials = np.union1d(supports, queries)
        return EpisodePlan(
            trials,
            np.searchsorted(trials, supports),
            np.concatenate(support_y),
            np.searchsorted(trials, queries),
            np.concatenate(query_y, axis=None),
            np.repeat(np.arange(len(sizes)), sizes),
        )

    def _pool(self, subject: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        sets = self._class_sets[subject]
        classes = np.sort(rng.choice(sets[rng.integers(len(sets))], self.ways, replace=False))
        places = [self._places[subject][c] for c in classes]
        split = self._split_in_time if self.chronological else self._split_anywhere
        supports, queries = zip(*split(places, rng), strict=True)
        timeline = self._timelines[subject]
        support = timeline[np.sort(np.hstack(supports), axis=1)]
        if not self.ordered:
            support = rng.permuted(support, axis=1)
        query = timeline[rng.permuted(np.hstack(queries), axis=1)[:, : self.queries]]
        support_y, query_y = (np.searchsorted(classes, self.labels[i]) for i in (support, query))
        return support, support_y, query, query_y

    def _split_anywhere(
        self, places: list[np.ndarray], rng: np.random.Generator
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        size = self.shots + math.ceil(self.queries / self.ways)
        pools = [self._shuffles(own, size, rng) for own in places]
        return [(pool[:, : self.shots], pool[:, self.shots :]) for pool in pools]

    def _split_in_time(
        self, places: list[np.ndarray], rng: np.random.Generator
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        first = max(own[self.shots - 1] for own in places)
        cut = rng.integers(first, min(own[-1] for own in places) - self.gap)
        # No query can serve as another episode's support here, so spare trials give the variety.
        spare = self.shots // 2 if self.episodes_per_pool > 1 else 0
        return [
            (
                self._shuffles(own[own <= cut], self.shots + spare, rng)[:, : self.shots],
                self._shuffles(own[own > cut + self.gap], math.ceil(self.queries / self.ways), rng),
            )
            for own in places
        ]

    def _shuffles(self, places: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
        """Pick up to `size` places, and order them anew for each episode."""
        picked = rng.choice(places, min(size, len(places)), replace=False)
        return rng.permuted(np.tile(picked, (self.episodes_per_pool, 1)), axis=1)

    def _usable_classes(self, places: list[np.ndarray]) -> list[tuple[int, ...]]:
        """List sets of classes, any `ways` of which make an episode."""
        enough = [c for c, own in enumerate(places) if len(own) > self.shots]
        sets = {tuple(enough)}
        if self.chronological:
            ready = {c: places[c][self.shots - 1] for c in enough}
            sets = {
                tuple(c for c in enough if ready[c] <= cut < places[c][-1] - self.gap)
                for cut in ready.values()
            }
        return sorted(classes for classes in sets if len(classes) >= self.ways)

    def _report_unusable(self) -> None:
        need = f"{self.shots} support trials and 1 {'later ' * self.chronological}query"
        if not self._usable:
            counts = [sorted(map(len, places))[-self.ways] for places in self._places]
            raise MizooError(
                f"An episode needs {need} of each of {self.ways} classes, but no subject has "
                f"them: the best has {max(counts, default=0)} trials of its scarcest class. "
                "Lower shots, or add recordings."
            )
        if len(self._usable) < len(self._places):
            log.warning(
                "%d of %d subjects are left out of the episodes, as they lack %s of each class.",
                len(self._places) - len(self._usable),
                len(self._places),
                need,
            )
