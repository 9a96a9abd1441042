"""The methods section of a paper, written from what the finished cells recorded."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from mizoo.common.text import markdown
from mizoo.evaluation.benchmark.results import SETTING, Cell, Results
from mizoo.evaluation.benchmark.setups import PRETRAINING
from mizoo.evaluation.benchmark.tuning import described
from mizoo.evaluation.benchmark.writeup.references import DATASET, references
from mizoo.evaluation.paper import latex

Sentence = tuple[str, list[str]]
"""Text without its full stop, and the topics to cite for it."""

_SPLITS = {
    "leave-one-subject-out": "each subject was tested in turn, with training on the others",
    "subject-folds": "the subjects were tested in {folds} folds, with training on the other folds",
    "cross-dataset": "every subject was tested, with training on {train}",
    "cross-session": "each subject's sessions ({test}) were tested, with training on the others",
    "within-subject": "each subject's trials were cross-validated in {folds} stratified folds",
    "chronological": "each subject's first trials ({train}) were trained on, and the rest tested",
    "held-out": "{train} training and {test} test trials were drawn from each subject",
}
_LABELS = {
    "calibrate": "calibrated on",
    "finetune": "fine-tuned on",
    "only": "trained only on",
    "pooled": "trained also on",
    "paired": "trained also on",
}


class MethodsSection:
    """Paragraphs on the data, each method and the statistics, with their references."""

    def __init__(self, results: Results) -> None:
        methods = dict.fromkeys(cell.keys["method"] for cell in results.cells)
        self._paragraphs = [
            [(text, references(topics)) for text, topics in paragraph]
            for paragraph in (
                _data(results),
                *(_method(name, results.select(method=name)) for name in methods),
                _statistics(results),
            )
        ]

    def plain(self) -> list[str]:
        return self._written(str, " [", "@", "; ", "]")

    def markdown(self) -> str:
        return "\n\n".join(self._written(markdown, " [", "@", "; ", "]")) + "\n"

    def latex(self) -> str:
        return "\n\n".join(self._written(latex, r"~\cite{", "", ",", "}")) + "\n"

    def bibtex(self) -> str:
        cited = (entries for paragraph in self._paragraphs for _, entries in paragraph)
        return "\n".join({key: text for one in cited for key, text in one.items()}.values())

    def _written(self, escape: Any, start: str, mark: str, comma: str, end: str) -> list[str]:
        return [
            " ".join(
                escape(text) + (start + comma.join(mark + k for k in keys) + end) * bool(keys) + "."
                for text, keys in paragraph
            )
            for paragraph in self._paragraphs
        ]


def _data(results: Results) -> Iterator[Sentence]:
    plan = results.plan
    protocols = {str(name): entry for name, entry in plan["settings"].get("protocols", {}).items()}
    for (data, name), scores in results.scores.groupby(SETTING, sort=False):
        cells = results.select(data=data, protocol=name)
        protocol = protocols.get(name) or {}
        how = _SPLITS.get(protocol.get("split", ""), "the subjects were tested").format_map(
            {"folds": 5, "train": 0.6} | protocol | {"test": protocol.get("test") or "each in turn"}
        )
        extra = protocol.get("extra")
        how += f", and on {_joined(extra if isinstance(extra, list) else [extra])}" * bool(extra)
        how += f" (only the folds {protocol.get('only')})" * (protocol.get("only") is not None)
        trials = scores.groupby("subject")["n_test"].max()
        classes = _either(_joined(cell.classes) for cell in cells).replace("_", " ")
        yield (
            f"On {data} ({len(trials)} subject{'s' * (len(trials) > 1)}, {trials.sum():.0f} scored "
            f"trials of {classes}), {how}",
            [DATASET + source for source in plan.get("datasets", {}).get(data, [])],
        )
    if results.missing:
        yield f"Of {len(plan['cells'])} planned cells, {results.missing} have not run", []


def _method(name: str, cells: list[Cell]) -> Iterator[Sentence]:
    if records := [cell.outcome.record for cell in cells if cell.outcome.record]:
        yield _model(name, records)
        yield _input(records)
        yield from _tuning([record for record in records if "tuning" in record])
    if len(records) < len(cells):
        yield f"{name} has cells from an earlier release, which did not record how they ran", []
    if len(variants := dict.fromkeys(cell.keys["variant"] for cell in cells)) > 1:
        yield f"Each of its settings ({'; '.join(variants)}) was scored on the test trials", []
    for how in dict.fromkeys(record["labels"] for record in records if "labels" in record):
        verb = _LABELS.get(how, f"updated by {how} from")
        yield f"It was {verb} labelled trials of the test person that were not scored", []
    for tta in dict.fromkeys(filter(None, (record["evaluation"]["tta"] for record in records))):
        yield f"Its weights were also adapted at test time by {tta}", [tta]
    if spoiled := sum(record.get("artefacts", 0) for record in records):
        share = spoiled / sum(len(cell.outcome.trials["label"]) for cell in cells)
        yield f"Trials with artefacts ({share:.1%}) were scored, but taught it nothing", []
    uses = dict.fromkeys(word for cell in cells for word in cell.outcome.uses.split(" + "))
    if seen := [word.removesuffix(PRETRAINING) for word in uses if word.endswith(PRETRAINING)]:
        yield f"Of the test people, its pretraining had used {_either(seen)}", []
    if used := [word for word in uses if not word.endswith(PRETRAINING)]:
        varies = " (by row)" * (len({cell.outcome.uses for cell in cells}) > 1 and len(used) > 1)
        yield f"Of the test person it used{varies} {_joined(used)}", []


def _model(name: str, records: list[dict[str, Any]]) -> Sentence:
    def either(key: str, style: str = "") -> str:
        return _either(format(r[key], style) for r in records if r.get(key) is not None)

    nets = [*dict.fromkeys(net for record in records for net in _networks(record["network"]))]
    text = f"{name} is {_either(' around '.join(_networks(r['network'])) for r in records)}"
    text += f", with the pretrained weights of {either('base')}" * bool(either("base"))
    if not (trained := [record for record in records if "method" in record]):
        return text, nets
    seeds = sorted({record["seed"] for record in trained})
    seeded = f"with the seed{'s' * (len(seeds) > 1)} {_joined(seeds)}"
    if either("method") == "ClosedForm":
        return f"{text}, fitted in closed form {seeded}", nets
    settings = {
        key: value
        for key, value in trained[0]["settings"].items()
        if all(record["settings"].get(key) == value for record in trained)
        if value and (key, value) != ("members", 1)
        if not key.startswith("step_") or trained[0]["settings"].get("schedule") == "step"
    }
    epochs = sorted(record["epochs"] for record in trained)
    span = " to ".join(map(str, dict.fromkeys([epochs[0], epochs[-1]])))
    text += f". It has {either('parameters', ',')} parameters, and was trained by the "
    text += f"{either('method')} method for {span} epoch{'s' * (span != '1')} "
    text += f"({described(settings)}), {seeded}"
    return text, [*nets, either("method"), str(settings.get("loss"))]


def _networks(settings: dict[str, Any]) -> Iterator[str]:
    """Name a network and those inside it. A file's name goes without its hash."""
    if isinstance(name := settings.get("net"), str):
        yield re.sub("@[0-9a-f]+$", "", name)
        yield from _networks(settings.get("net_args") or {})


def _input(records: list[dict[str, Any]]) -> Sentence:
    recipes = [record["recipe"] for record in records]
    channels = _either(
        f"{'up to ' * bool(r['required'])}{len(r['channels'])} channels" for r in recipes
    )
    rate = _either(f"{r['sfreq']:g}" for r in recipes)
    band = _either("{:g}-{:g} Hz".format(*r["band"]) if r["band"] else "no band" for r in recipes)
    window = _either("{:g} to {:g}".format(*w) for record in records for w in record["windows"])
    kinds = dict.fromkeys(recipe["normalize"] for recipe in recipes)
    words = {"euclidean": "Euclidean alignment", "none": "no normalisation"}
    scaling = _either(words.get(kind, f"{kind} normalisation") for kind in kinds)
    filtered = "unfiltered" if band == "no band" else f"filtered to {band}"
    text = f"It read {channels} at {rate} Hz, {filtered}, from {window} s after the cue"
    return f"{text}, with {scaling}", [*kinds]


def _tuning(records: list[dict[str, Any]]) -> Iterator[Sentence]:
    if records:
        how, tried = records[0]["tuning"], len(records[0]["tried"])
        search = (
            f"{tried} trials of Optuna's TPE sampler" if how["optuna"] else f"a grid of {tried}"
        )
        folds = _either(str(record["tuning"]["folds"]) for record in records)
        yield (
            f"Within each fold, {search} chose among its settings ({how['space']}) by "
            f"{how['metric'].replace('_', ' ').replace('auc', 'AUC')} in a {folds}-fold "
            "cross-validation of the training data alone, and the choice was then trained on "
            "all of that data",
            ["optuna"] * how["optuna"],
        )


def _statistics(results: Results) -> Iterator[Sentence]:
    yield "Scores are means over subjects, with 95% bootstrap intervals over subjects", []
    if results.summary["p"].count():
        test = "exact two-sided Wilcoxon signed-rank tests, Holm-corrected within each table"
        yield f"Methods were compared with {results.plan['baseline']} by {test}", ["paired"]
    if results.summary["itr"].count():
        yield "The information transfer rate counts the time from cue to decision alone", ["itr"]
    ran = [c.outcome.record.get("versions") or results.plan["versions"] for c in results.cells]
    names = {"mizoo": "mizoo", "torch": "PyTorch", "lightning": "Lightning", "mne": "MNE-Python"}
    tools = [
        f"{name} {_either(v[key] for v in ran)}" for key, name in names.items() if key in ran[0]
    ]
    yield f"We used {_joined(tools)}", [*names]


def _either(values: Iterable[str]) -> str:
    """Give a value, or those that the cells differ in."""
    return _joined(dict.fromkeys(values), "or")


def _joined(values: Iterable[object], word: str = "and") -> str:
    *first, last = [*map(str, values)] or [""]
    return f"{', '.join(first)} {word} {last}" if first else last
