"""The artefact audit: does a decoder read the motor cortex, or the eyes and muscles?"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, check_option
from mizoo.common.files import StrPath
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.evaluation.auditing.ablations import FRONTAL
from mizoo.evaluation.auditing.evidence import BEFORE_CUE, INTACT, MOTOR_RHYTHM, Auditee
from mizoo.evaluation.auditing.probes import RecipeFor, frontal_probe, scalp_patterns
from mizoo.evaluation.reporting.groups import by_task
from mizoo.evaluation.significance import SWAPPED_P, Check
from mizoo.io.entry import Entry
from mizoo.io.reading import ReadOptions
from mizoo.io.subject_ids import places
from mizoo.signal.trials import Trials

FORMAT_VERSION = 1
FRONTAL_PROBE = "a new classifier on slow frontal signal"


def audit(
    decoder: Decoder | StrPath,
    recordings: Any,
    events: str | Mapping[str, str] | None = None,
    adapt: str = "offline",
    *,
    window: Sequence[float] | None = None,
    classes: str | Sequence[str] | None = None,
    device: str | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """Find out what a decoder's accuracy rests on. Use recordings that it was not trained on.

    Args:
        decoder: A Decoder, or what `mizoo.load` takes.
        recordings: One or a list: paths, MNE objects, or entries from `mizoo.io.find`.
        events: Marker names to classes, as for `Decoder.predict`.
        adapt: As for `Decoder.predict`.
        window: As for `Decoder.predict`.
        classes: As for `Decoder.predict`.
        device: Where the network runs, as for `Decoder.to`.
        **reading: Fields of `mizoo.io.ReadOptions`.

    Returns:
        Plain data that names no file: the `verdict` (`pass`, `flag` or `inconclusive`), its
        `findings` as sentences, the balanced `accuracy` with its `chance` and permutation `p`,
        the same for each of the `checks`, and values for scalp `maps`. Those pool all
        recordings; `people` has the verdict and score of each subject in each task.
    """
    decoder = decoder if isinstance(decoder, Decoder) else load(decoder)
    decoder = decoder.narrowed(window, classes).to(device or decoder.device)
    sources = recordings if isinstance(recordings, list | tuple) else [recordings]
    auditee = Auditee(decoder, sources, events, ReadOptions(**reading), tests_only=True)
    each = _checks([auditee], adapt)
    summary = _summary([auditee], each, adapt)
    if not auditee.is_test:
        reason = "The decoder was trained or calibrated on these trials. Audit it on others."
        summary |= {"verdict": "inconclusive", "findings": [reason]}
    elif auditee.n_taught:
        summary["skipped"].append(f"{auditee.n_taught} trials that had taught the decoder.")
    probabilities = auditee.decode(auditee.parts, adapt)
    maps = scalp_patterns(auditee.recipe, _shared_channels([auditee]), auditee.cut, probabilities)
    return summary | {"maps": maps, "people": _people(auditee, each[0], sources)}


def _people(auditee: Auditee, checks: dict[str, Check], sources: Sequence[Any]) -> list[dict]:
    """Judge each person in each task alone. Objects count as one person's."""
    names = [part.name for part in auditee.parts]
    stated = {source.name: source for source in sources if isinstance(source, Entry)}
    people, whose = [], []
    for name, place in zip(names, places(names), strict=True):
        whose.append((place.task, stated[name].subject if name in stated else place.subject))
    for task, own in by_task((*each, row) for row, each in enumerate(whose)).items():
        for subject, rows in own.items():
            scores = {name: check.within(rows) for name, check in checks.items()}
            intact, row = scores[INTACT], {"subject": subject, "task": task}
            if len(np.unique(intact.labels)) < 2 or not auditee.is_test:
                people.append(row | {"verdict": "inconclusive", "n_trials": 0})
                continue
            verdict = _judge({name: s for name, s in scores.items() if len(s.labels)})[0]
            figures = {key: round(value, 4) for key, value in intact.estimate._asdict().items()}
            counts = {"verdict": verdict, "n_trials": len(intact.labels)}
            people.append(row | counts | figures | _figures(intact))
    return people


def pooled_audit(auditees: Sequence[Auditee], adapt: str = "offline") -> dict[str, Any]:
    """Judge the models of several folds as one method. It is `audit` without the maps."""
    return _summary(auditees, _checks(auditees, adapt), adapt)


def _checks(auditees: Sequence[Auditee], adapt: str) -> list[dict[str, Check]]:
    check_option("adapt mode of an audit", adapt, ("offline", "online", "none"))
    return [auditee.checks(adapt) for auditee in auditees]


def _summary(
    auditees: Sequence[Auditee], each: Sequence[dict[str, Check]], adapt: str
) -> dict[str, Any]:
    names = [name for name in each[0] if all(name in checks for checks in each)]
    scores = {name: Check.pooled([checks[name] for checks in each]) for name in names}
    skipped = []
    if BEFORE_CUE not in scores:
        skipped.append("The recordings hold too little signal before the cues to test there.")

    def cut(recipe_for: RecipeFor) -> list[Trials]:
        return [part for auditee in auditees for part in auditee.cut(recipe_for)]

    windows = sorted({(start, end) for auditee in auditees for start, end in auditee.windows})
    try:
        probed = frontal_probe(auditees[0].recipe, windows[0][1], _shared_channels(auditees), cut)
        scores[FRONTAL_PROBE] = Check.of(*probed)
    except MizooError as error:
        skipped.append(str(error))

    verdict, findings = _judge(scores)
    intact = scores[INTACT]
    null, counts = np.unique(intact.null.round(3), return_counts=True)
    return {
        "format_version": FORMAT_VERSION,
        "verdict": verdict,
        "findings": findings,
        "skipped": skipped,
        "adapt": adapt,
        "classes": list(auditees[0].recipe.classes),
        "windows": [list(window) for window in windows],
        "n_recordings": sum(len(auditee.parts) for auditee in auditees),
        "n_trials": len(intact.labels),
        "chance": intact.chance,
        **_figures(intact),
        "checks": [{"name": name} | _figures(score) for name, score in scores.items()],
        "null": {"accuracy": null.tolist(), "count": counts.tolist()},
    }


def _shared_channels(auditees: Sequence[Auditee]) -> list[str]:
    first, *others = [recording for auditee in auditees for recording in auditee.recordings]
    return [name for name in first.channels if all(name in other.channels for other in others)]


def _judge(scores: dict[str, Check]) -> tuple[str, list[str]]:
    intact, motor = scores[INTACT], scores[MOTOR_RHYTHM]
    frontal, before = scores.get(f"{FRONTAL} channels alone"), scores.get(BEFORE_CUE)
    score = f"{intact.accuracy:.2f} (chance {intact.chance:.2f}, p = {intact.p:.3g})"
    notes = []
    if (probe := scores.get(FRONTAL_PROBE)) and probe.p < 0.01:
        notes.append(
            f"In these recordings slow frontal signal alone gives {probe.accuracy:.2f}: the eyes "
            "move with the task, so any decoder that can see them may learn to read them."
        )
    if intact.p > 0.05 or intact.accuracy <= intact.chance:
        reason = f"The decoder scores {score}: too near chance to tell what it reads."
        reason += " Audit it on more trials."
        if intact.p_below <= SWAPPED_P:
            reason = f"The decoder scores {score}, far below chance: are the classes swapped?"
        elif intact.in_long_blocks:
            reason = f"The decoder scores {score}. With classes in blocks, drift could give that."
        return "inconclusive", [reason, *notes]

    flags = []
    if motor.kept_of(intact) < 0.5 and motor.worse_than(intact):
        flags.append(
            f"Given only 7-32 Hz over the motor strip, it falls to {motor.accuracy:.2f}: most of "
            "its lead over chance comes from something other than the sensorimotor rhythm."
        )
    if frontal and frontal.p < 0.01 and frontal.kept_of(intact) > 0.5 and motor.worse_than(frontal):
        flags.append(
            f"Given only frontal channels, it still scores {frontal.accuracy:.2f}, more than from "
            "the sensorimotor rhythm: it reads the eyes or the forehead."
        )
    if before and before.p < 0.01 and before.kept_of(intact) > 0.5:
        early = f"Before the cue it already scores {before.accuracy:.2f}"
        if before.echoes_previous_trial():
            notes.append(
                f"{early}. The classes tend to alternate, and a trace of the previous trial can "
                "explain that. It may flatter the score after the cue too."
            )
        else:
            flags.append(f"{early}: the class shows in drift, blocks or the order of the trials.")
    opening = f"The decoder scores {score}."
    if flags:
        return "flag", [opening, *flags, *notes]
    kept = f"Given only 7-32 Hz over the motor strip, it scores {motor.accuracy:.2f}"
    if motor.kept_of(intact) >= 0.5 and motor.p <= 0.05:
        return "pass", [opening, f"{kept}, so it reads the sensorimotor rhythm.", *notes]
    return "inconclusive", [opening, f"{kept}; that takes more trials to judge.", *notes]


def _figures(score: Check) -> dict[str, float]:
    return {"accuracy": round(score.accuracy, 4), "p": round(score.p, 4)}
