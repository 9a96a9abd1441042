"""The benchmark file: its settings, checked, and its sweeps, expanded."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from mizoo.common.errors import MizooError, check_option
from mizoo.evaluation.benchmark.protocols import PROTOCOLS, CrossDataset, Protocol
from mizoo.evaluation.benchmark.schema import at_least, build
from mizoo.evaluation.benchmark.tuning import Tuning, spread

SECTIONS = ("model", "data", "trainer", "evaluation")
KEEP = "keep.decoder"


@dataclass(frozen=True)
class Evaluation:
    """What a trained model is given of the test person. See docs/benchmarks.md."""

    adapt: Literal["offline", "online", "none", "feedback"] = "offline"
    reset: Literal["recording", "subject"] = "recording"
    unlabelled: int = 0
    channels: list[str] | None = None
    shots: int = 0
    draw: Literal["offline", "online"] = "offline"
    draws: int = 1
    through: Literal["decoder", "trainer", "fit"] = "decoder"
    tta: Literal["adabn", "tent", "t-time", "shot"] | None = None
    last: int = 0

    def __post_init__(self) -> None:
        at_least(0, shots=self.shots, unlabelled=self.unlabelled, last=self.last)
        at_least(1, draws=self.draws)
        if self.shots and self.unlabelled:
            raise MizooError("give shots or unlabelled, not both.")
        if self.last and (self.unlabelled or self.draws > 1 or self.through != "decoder"):
            raise MizooError("last fixes the trials, so it takes no unlabelled, draws or through.")
        if self.adapt == "feedback" and self.unlabelled:
            raise MizooError("unlabelled freezes the decoder, so it cannot go with feedback.")
        learns = self.tta or self.adapt == "feedback"
        if self.through != "decoder" and (self.shots or self.unlabelled or self.channels or learns):
            raise MizooError(
                f"through: {self.through} takes no shots, unlabelled, channels, tta or feedback."
            )


@dataclass(frozen=True)
class Finetuning:
    config: str
    set: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class MethodEntry:
    """One entry under `methods`. See docs/benchmarks.md."""

    config: str | None = None
    decoder: str | None = None
    set: dict[str, Any] = field(default_factory=dict)
    sweep: dict[str, Any] = field(default_factory=dict)
    evaluations: list[str | int] | None = None
    protocols: list[str | int] | None = None
    extra: list[str | int] = field(default_factory=list)
    repeats: int | None = None
    collect: list[str] = field(default_factory=list)
    target: bool = False
    support: Literal["calibrate", "ignore", "only", "pooled", "paired"] | None = None
    finetune: dict[str, Any] | str | None = None
    use: str | None = None
    uses: str | None = None
    start: str | None = None
    tune: dict[str, Any] | None = None
    learner: str | None = None

    def __post_init__(self) -> None:
        at_least(1, repeats=self.repeats)
        if (self.config is None) == (self.decoder is None):
            raise MizooError("give either config (to train) or decoder (pretrained).")
        trains = self.target or self.extra or self.use or self.start or self.trains_on_support
        if self.decoder and (trains or self.tune is not None):
            raise MizooError("a pretrained decoder is not trained: use config, or finetune.")
        if len(given := self.label_settings) > 1 and given != ["support: calibrate", "finetune"]:
            raise MizooError(f"{given[1]} already says what to do with the shots: drop {given[0]}.")
        for key, values in self.sweep.items():
            if not isinstance(values, list) or not values:
                raise MizooError(f"sweep {key} must be a list of values, not {values!r}.")
            if len(set(map(repr, values))) < len(values):
                raise MizooError(f"sweep {key} repeats a value.")
        if (tuning := self.tuning()) and (both := {*spread(tuning.space)} & {*spread(self.sweep)}):
            raise MizooError(f"{min(both)} is both swept and tuned. Choose one.")

    @property
    def trains_on_support(self) -> bool:
        return self.support in ("only", "pooled", "paired")

    @property
    def label_settings(self) -> list[str]:
        """The settings by which the file says what to do with the test person's labels."""
        given = {f"support: {self.support}": self.support, "finetune": self.finetune}
        return [name for name, value in (given | {"learner": self.learner}).items() if value]

    @property
    def functions(self) -> list[str]:
        return [*self.collect, *filter(None, [self.learner])]

    def tuning(self) -> Tuning | None:
        return None if self.tune is None else Tuning.read(self.tune)

    def finetuning(self) -> Finetuning | None:
        settings = {"config": self.finetune} if isinstance(self.finetune, str) else self.finetune
        return None if settings is None else build(Finetuning, settings, "finetune")

    def variants(self) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
        """Yield each point of the sweep: its result columns, and its overrides."""
        groups = [[key.strip() for key in str(keys).split(",")] for keys in self.sweep]
        short = [keys[0].rpartition(".")[2] for keys in groups]
        names = [n if short.count(n) == 1 else g[0] for n, g in zip(short, groups, strict=True)]
        for values in itertools.product(*self.sweep.values()):
            overrides = spread(dict(zip(self.sweep, values, strict=True)))
            yield dict(zip(names, values, strict=True)), overrides


@dataclass(frozen=True)
class _File:
    data: dict[str, Any]
    protocols: dict[str, Any]
    methods: dict[str, Any]
    evaluations: dict[str, Any] = field(default_factory=dict)
    title: str = "Benchmark"
    description: str = ""
    repeats: int = 1
    baseline: str | None = None
    plots: list[str] = field(default_factory=list)
    set: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        at_least(1, repeats=self.repeats)


class Benchmark:
    """A benchmark file whose every name and value has been checked."""

    def __init__(self, settings: object, name: str) -> None:
        file = build(_File, settings, name)
        self.name, self.settings = name, settings
        self.title, self.description, self.plots = file.title, file.description, file.plots
        self.repeats, self.set = file.repeats, file.set
        try:
            self.data = _entries(file.data, "data")
            self.evaluations = _entries(file.evaluations or {"offline": {}}, "evaluations")
            self.protocols = {
                key: _protocol(value, f"protocols.{key}")
                for key, value in _entries(file.protocols, "protocols").items()
            }
            self.methods = {
                key: build(MethodEntry, value, f"methods.{key}")
                for key, value in _entries(file.methods, "methods").items()
            }
            self.baseline = file.baseline or next(iter(self.methods))
            self._check_names()
        except MizooError as error:
            raise MizooError(f"{name}: {error}") from None

    def evaluations_of(
        self, method: MethodEntry, overrides: dict[str, Any]
    ) -> Iterator[tuple[str, Evaluation]]:
        """Yield a method's evaluations, one for each number of shots."""
        for name in map(str, method.evaluations or self.evaluations):
            settings = self.evaluations[name] | {
                key.removeprefix("evaluation."): value
                for key, value in overrides.items()
                if key.startswith("evaluation.")
            }
            shots = settings.get("shots", 0)
            for count in dict.fromkeys(shots) if isinstance(shots, list) and shots else [shots]:
                yield name, build(Evaluation, settings | {"shots": count}, f"evaluations.{name}")

    def _check_names(self) -> None:
        check_option("baseline", self.baseline, self.methods)
        for protocol in self.protocols.values():
            trained_on = [protocol.train] if isinstance(protocol, CrossDataset) else []
            for name in (*protocol.data, *protocol.extra, *trained_on):
                check_option("data", str(name), self.data)
        for place, (own, method) in enumerate(self.methods.items()):
            if method.start is not None:
                earlier = list(self.methods)[:place]
                check_option("method to start from, listed earlier,", method.start, earlier)
                first = self.methods[method.start]
                varies = first.sweep or first.tune or first.target or first.use
                if KEEP not in first.collect or varies:
                    raise MizooError(
                        f"{own} starts from {method.start}, which needs `collect: [{KEEP}]`, and "
                        "no sweep, tune, target or use."
                    )
            for name in method.extra:
                check_option("data", str(name), self.data)
            for name in method.protocols or ():
                check_option("protocol", str(name), self.protocols)
            for name in method.evaluations or ():
                check_option("evaluation", str(name), self.evaluations)


def overridden(config: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Copy a LightningCLI config with dotted keys set. `init_args` may be left out of a key."""
    config = copy.deepcopy(config)
    for key, value in overrides.items():
        *parents, last = words = str(key).split(".")
        check_option(f"first word of {key}", words[0], SECTIONS)
        if words[0] == "evaluation":
            continue
        node: Any = config
        for word in parents:
            node = _arguments(node, word)
            if isinstance(node, dict) and node.get(word) is None:
                node[word] = {}
            node = node[_slot(node, word, key)]
        node = _arguments(node, last)
        node[_slot(node, last, key)] = copy.deepcopy(value)
    return config


def _arguments(node: Any, word: str) -> Any:
    if isinstance(node, dict) and "class_path" in node and word not in ("class_path", "init_args"):
        node["init_args"] = node.get("init_args") or {}
        return node["init_args"]
    return node


def _slot(node: Any, word: str, key: str) -> str | int:
    if isinstance(node, dict):
        return word
    if isinstance(node, list) and word.isdecimal() and int(word) < len(node):
        return int(word)
    raise MizooError(f"cannot set {key}: the config holds {node!r} there, which has no {word}.")


def _entries(section: dict[Any, Any], what: str) -> dict[str, dict[str, Any]]:
    """Drop entries set to null, which is how a file removes what it inherits."""
    entries = {str(name): value for name, value in section.items() if value is not None}
    if not entries:
        raise MizooError(f"{what} is empty; add at least one entry.")
    for name, value in entries.items():
        if not isinstance(value, dict):
            raise MizooError(f"{what}.{name} must be a mapping of settings, not {value!r}.")
    return entries


def _protocol(settings: dict[str, Any], where: str) -> Protocol:
    check_option(f"{where}.split", settings.get("split"), PROTOCOLS)
    rest = {key: value for key, value in settings.items() if key != "split"}
    return build(PROTOCOLS[settings["split"]], rest, where)
