"""A method's `tune:`, and the search for its best settings. Nothing here sees a trial."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from mizoo.common.errors import MizooError
from mizoo.evaluation.benchmark.schema import at_least, build

Settings = dict[str, Any]
Tried = list[tuple[Settings, float]]

# These decide which trials are scored, so candidates that differ in them cannot be compared.
_FIXED = ("recordings", "dataset", "subjects", "runs", "events", "classes", "test")


@dataclass(frozen=True)
class Range:
    low: int | float
    high: int | float
    log: bool = False

    def __post_init__(self) -> None:
        if not (0 if self.log else -math.inf) < self.low < self.high < math.inf:
            raise MizooError("low must be below high, and above 0 with log.")

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}{' on a log scale' * self.log}"


@dataclass(frozen=True)
class Tuning:
    """A grid, or with `trials` an Optuna search. See docs/benchmarks.md."""

    space: dict[str, Any]
    trials: int | None = None
    folds: int = 3
    metric: Literal["accuracy", "balanced_accuracy", "kappa", "auc"] = "accuracy"

    def __post_init__(self) -> None:
        at_least(2, trials=self.trials, folds=self.folds)
        if not self.space:
            raise MizooError("name a setting and its values, such as `model.lr: [0.001, 0.01]`.")
        for key, values in self.space.items():
            if isinstance(values, Range) and not self.trials:
                raise MizooError(f"{key} is a range: add `trials: N` for Optuna, or list values.")
            if not isinstance(values, Range) and not (isinstance(values, list) and values):
                raise MizooError(f"{key} must be a list or {{low, high, log}}, not {values!r}.")
        for key in spread(self.space):
            if key.startswith("evaluation.") or key.removeprefix("data.") in _FIXED:
                raise MizooError(f"{key} decides what is scored, so it cannot be tuned: sweep it.")

    @classmethod
    def read(cls, settings: Settings) -> "Tuning":
        """Take dotted keys as the settings to search, and the others as options."""
        space = {
            key: build(Range, values, f"tune: {key}") if isinstance(values, dict) else values
            for key, values in settings.items()
            if "." in str(key) and values is not None
        }
        options = {key: value for key, value in settings.items() if "." not in str(key)}
        return build(cls, options | {"space": space}, "tune")

    @property
    def size(self) -> int:
        return self.trials or math.prod(map(len, self.space.values()))

    def extremes(self) -> Iterator[Settings]:
        """Yield enough candidates to hold each listed value, and both ends of each range."""
        lists = [[v.low, v.high] if isinstance(v, Range) else v for v in self.space.values()]
        for place in range(max(map(len, lists))):
            yield dict(zip(self.space, (v[min(place, len(v) - 1)] for v in lists), strict=True))

    def search(self, score: Callable[[Settings], float], seed: int) -> Tried:
        """Score candidates. The same scores give the same candidates, so a search can resume."""
        if not self.trials:
            grid = itertools.product(*self.space.values())
            points = [dict(zip(self.space, values, strict=True)) for values in grid]
            return [(point, score(point)) for point in points]
        optuna, tried = find_optuna(), []
        # Optuna's own ten random starts would be the whole of a small search.
        starts = max(2, min(10, self.trials // 3))
        sampler = optuna.samplers.TPESampler(seed=seed, n_startup_trials=starts)
        level = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        optuna.logging.set_verbosity(level)
        for _ in range(self.trials):
            trial = study.ask()
            point = {key: _suggest(trial, key, values) for key, values in self.space.items()}
            tried.append((point, found := score(point)))
            study.tell(trial, -1.0 if math.isnan(found) else found)  # below any score
        return tried


def spread(settings: Settings) -> Settings:
    """Give each key of an `a,b` pair the pair's value."""
    return {key.strip(): value for keys, value in settings.items() for key in str(keys).split(",")}


def described(settings: Settings) -> str:
    return "; ".join(f"{key} = {value}" for key, value in settings.items())


def best(tried: Tried) -> Settings:
    """Pick the highest score, and among equals the first that was tried."""
    scored = [(point, round(score, 9)) for point, score in tried if not math.isnan(score)]
    if not scored:
        raise MizooError("no candidate of `tune` got a score. If they diverged, try lower rates.")
    return max(scored, key=lambda pair: pair[1])[0]


def find_optuna() -> Any:
    try:
        import optuna
    except ImportError as error:
        raise MizooError('`trials` needs Optuna: pip install "mizoo[tune]".') from error
    return optuna


def _suggest(trial: Any, key: str, values: Range | list[Any]) -> Any:
    if not isinstance(values, Range):
        return values[trial.suggest_categorical(key, range(len(values)))]
    if isinstance(values.low, int) and isinstance(values.high, int):
        return trial.suggest_int(key, values.low, values.high, log=values.log)
    value = trial.suggest_float(key, values.low, values.high, log=values.log)
    return min(max(float(f"{value:.3g}"), values.low), values.high)  # as a paper would print it
