"""Try several ways to learn a person, on their own trials in time order, and keep the best."""

import itertools
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.common.files import StrPath
from mizoo.common.progress import track
from mizoo.decoder.adaptation.calibration import with_classes_of
from mizoo.decoder.cautions import describe_flags
from mizoo.decoder.decoder import Decoder, Events
from mizoo.decoder.loading import load
from mizoo.evaluation.benchmark.protocols import labels_of
from mizoo.evaluation.benchmark.training import quiet_trainers
from mizoo.evaluation.personal.candidates import CONFIGS, PRETRAINED, Candidate, Person
from mizoo.evaluation.personal.choice import (
    Comparison,
    TooFewTrialsError,
    brier,
    clearly_positive,
    find_cuts,
)
from mizoo.evaluation.personal.result import Personalized, Scored
from mizoo.io.finding import expand
from mizoo.io.reading import ReadOptions, read
from mizoo.io.recording import Recording
from mizoo.signal.trials import UNKNOWN, Trials
from mizoo.zoo.folder import check_destination

log = logging.getLogger(__name__)


def personalize(
    decoder: Decoder | StrPath,
    recordings: Any,
    events: Events = None,
    *,
    classes: str | Sequence[str] | None = None,
    configs: StrPath | Sequence[StrPath] = (),
    out: StrPath | None = None,
    progress: Callable[[int, int], None] | None = None,
    **reading: Any,
) -> Personalized:
    """Make one person's Decoder, and say what to expect of it.

    The candidates are the Decoder as it is, calibrated and fine-tuned, and CSP+LDA trained afresh.
    Earlier trials teach each and later ones score it. The simplest that is not clearly worse than
    the best is then fitted on all trials.

    Args:
        decoder: A Decoder, or what `mizoo.load` takes.
        recordings: One as for `Decoder.predict`, a glob, or a list of them in recorded order.
        events: As for `Decoder.calibrate`.
        classes: As for `Decoder.calibrate`.
        configs: Further candidates: configs of `mizoo fit`, by name or path.
        out: A folder to save the Decoder in.
        progress: Called with the steps done and their number, in place of a progress bar.
        **reading: Fields of `mizoo.io.ReadOptions`.
    """
    if out is not None:
        check_destination(Path(out).expanduser())
    start = decoder if isinstance(decoder, Decoder) else load(decoder)
    notes: list[str] = []
    person = person_of(start, read_all(recordings, reading), events, classes, notes)
    labels = labels_of(person.parts)
    teaching = np.where(_clean(person, notes), labels, UNKNOWN)
    starts = np.cumsum([len(part) for part in person.parts])[:-1].tolist()
    try:
        cuts = find_cuts(teaching, starts, person.decoder.recipe.classes)
    except MizooError as error:
        where = listing(part.name for part in person.parts)
        raise type(error)(" ".join([f"{where}: {error}", *notes])) from None

    named = dict(CONFIGS)
    for config in map(str, configs if isinstance(configs, list | tuple) else [configs]):
        name = Path(config).stem if Path(config).is_file() else config  # no path goes on the card
        if config not in named.values():
            named[f"{name} {len(named) + 1}" if name in named else name] = config
    with quiet_trainers():
        found = _try_all(person, named, cuts, progress, notes)
        result = _conclude(person, found, labels, teaching != UNKNOWN, cuts, notes)
    result.decoder.about["expectation"] = result.summary()
    if out is not None:
        result.save(out)
    return result


def personal_decoder(decoder: Decoder, labelled: list[Trials]) -> Decoder:
    """Be a benchmark's `learner`. With too few labels, calibrate, as the error advises."""
    try:
        return personalize(decoder, labelled, progress=lambda *_: None).decoder
    except TooFewTrialsError:
        return decoder.calibrate(labelled)


def read_all(recordings: Any, reading: dict[str, Any]) -> list[Any]:
    """Open recordings and globs in the order given. Trials that are cut already stay so."""
    for key in reading:
        check_option("reading option", key, ReadOptions.__dataclass_fields__)
    given = recordings if isinstance(recordings, list | tuple) else [recordings]
    sources = [s for g in given for s in (expand(g) if isinstance(g, str | Path) else [g])]
    if not sources:
        raise MizooError("personalize needs at least one recording.")
    return [s if isinstance(s, Trials) else read(s, ReadOptions(**reading)) for s in sources]


def person_of(
    start: Decoder,
    recordings: Sequence[Recording | Trials],
    events: Events,
    classes: str | Sequence[str] | None,
    notes: list[str],
) -> Person:
    """Cut the trials, and hide the labels of those on which a score would be no test."""
    decoder = with_classes_of(start, recordings, events, classes)
    parts = [decoder.trials(recording, events) for recording in recordings]
    if classes is None:
        present = np.unique(labels_of(parts))
        names = [decoder.recipe.classes[label] for label in present[present != UNKNOWN]]
        if 2 <= len(names) < len(decoder.recipe.classes):
            notes.append(f"It tells apart only the classes that you recorded: {listing(names)}.")
            return person_of(start, recordings, events, names, notes)
    seen, repeated, learned = decoder.copy(), 0, 0
    seen.fingerprints = seen.fingerprints[:0]
    for place, part in enumerate(parts):
        again = seen.has_learned(part) & (part.labels != UNKNOWN)
        old = start.has_learned(part) & (part.labels != UNKNOWN) & ~again
        repeated, learned = repeated + again.sum(), learned + old.sum()
        seen.remember(part.fingerprints)
        hidden = again if start.public_name else again | old
        parts[place] = replace(part, labels=np.where(hidden, UNKNOWN, part.labels), subject="")
    if repeated:
        notes.append(f"{repeated} trials were given twice, and count once.")
    if learned and start.public_name:
        notes.append(f"{start.public_name} was trained on {learned} of the trials, so expect less.")
    elif learned:
        notes.append(
            f"{learned} trials had taught the decoder already, and were left out. To use them, "
            "start from the decoder that it was made from."
        )
    return Person(start, decoder, parts, recordings)


def _clean(person: Person, notes: list[str]) -> np.ndarray:
    masks = []
    for part in person.parts:
        aligned = person.decoder.aligned(part)
        masks.append(aligned.clean)
        if text := describe_flags(part, aligned.flags, (aligned.trust > 0).numpy()):
            log.warning("%s: %s", part.name, text)
    clean = np.concatenate(masks)
    if flagged := np.sum(~clean & (labels_of(person.parts) != UNKNOWN)):
        notes.append(f"{flagged} flagged trials taught nothing, but later ones were scored.")
    return clean


Found = dict[int, tuple[Decoder, np.ndarray]]
"""By the place before which trials taught: the Decoder, and its probabilities for the scored."""


def _try_all(
    person: Person,
    configs: dict[str, str],
    cuts: tuple[int, int, int],
    progress: Callable[[int, int], None] | None,
    notes: list[str],
) -> list[tuple[Candidate, Found]]:
    candidates, failed = person.without_gradients(), set()

    def give_up(name: str, error: MizooError) -> None:
        if name not in CONFIGS:
            raise MizooError(f"--try {configs[name]}: {error}") if name in configs else error
        failed.add(name)
        log.warning("No %s candidate: %s", name, error)
        notes.append(f"No {name} candidate could be trained.")

    for name, config in configs.items():
        try:
            candidates.append(person.from_config(name, config))
        except MizooError as error:
            give_up(name, error)
    found: dict[str, Found] = {candidate.name: {} for candidate in candidates}
    blocks = list(itertools.pairwise([*cuts[1:], sum(map(len, person.parts))]))
    steps = [(c, cut) for cut in sorted({*cuts}) for c in candidates]
    for candidate, cut in _tracked(steps, progress):
        own = found[candidate.name]
        if candidate.name == PRETRAINED and own:
            own[cut] = own[cuts[0]]
        elif candidate.name not in failed:
            try:
                decoder = candidate.taught(cut)
                each = [candidate.decode(decoder, *block) for block in blocks if block[0] >= cut]
                own[cut] = decoder, np.concatenate(each)
            except MizooError as error:
                give_up(candidate.name, error)
    return [(c, found[c.name]) for c in candidates if c.name not in failed]


def _tracked(steps: list[Any], progress: Callable[[int, int], None] | None) -> Iterator[Any]:
    for done, step in enumerate(steps if progress else track(steps, "Trying", len(steps)), 1):
        yield step
        if progress:
            progress(done, len(steps))


def _conclude(
    person: Person,
    found: list[tuple[Candidate, Found]],
    labels: np.ndarray,
    teaches: np.ndarray,
    cuts: tuple[int, int, int],
    notes: list[str],
) -> Personalized:
    small, first, second = cuts
    n_early, n_late, known = second - first, len(labels) - second, labels[first:] != UNKNOWN
    y, late = labels[first:][known], (np.arange(first, len(labels)) >= second)[known]

    def scored(own: Found, for_early: int, for_late: int) -> np.ndarray:
        return np.concatenate([own[for_early][1][:n_early], own[for_late][1][-n_late:]])[known]

    comparison = Comparison(np.stack([scored(own, first, second) for _, own in found]), y, late)
    rows = []
    for (candidate, own), correct, errors in zip(
        found, comparison.correct, comparison.errors, strict=True
    ):
        hits = {cut: scored(own, first, cut)[late].argmax(1) == y[late] for cut in own}
        curve = {int(teaches[:cut].sum()): float(hit.mean()) for cut, hit in hits.items()}
        rows.append(Scored(candidate.name, float(correct.mean()), float(errors.mean()), curve))

    untaught = rows[0].name == PRETRAINED
    best = untaught + int(comparison.errors[int(untaught) :].mean(1).argmin())
    with_half = brier(scored(found[best][1], small, first), y)
    helps = comparison.above_chance and clearly_positive(with_half - comparison.errors[best])
    if comparison.in_long_blocks:
        notes.append("The classes come in long blocks, which drift can mimic. Mix them next time.")
    if not untaught:
        notes.append("The pretrained decoder lacks some of these classes, so it was no candidate.")
    elif comparison.first_below_chance:
        notes.append("The pretrained decoder is below chance, so --events may swap the classes.")
    candidate, own = found[comparison.chosen]
    sizes = [n for part in person.parts if (n := len(part.labelled()))]
    return Personalized(
        decoder=candidate.taught(),
        chosen=candidate.name,
        expected=comparison.expected,
        interval=comparison.interval(int(np.median(sizes))),
        chance=float(np.bincount(y).max() / len(y)),
        gain=comparison.gains if untaught else comparison.above_chance,
        above_chance=comparison.above_chance,
        more_trials_help=bool(helps),
        candidates=rows,
        n_labels=int(teaches.sum()),
        n_scored=len(y),
        notes=notes,
        recordings=person.recordings,
        parts=candidate.parts,
        tested=[(own[a][0], candidate.rows(a, b)) for a, b in [cuts[1:], (second, len(labels))]],
    )
