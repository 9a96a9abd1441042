"""Fit a Decoder to one person by their labelled trials, with no gradient step."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import torch

from mizoo.common.errors import MizooError, listing, suggestion
from mizoo.decoder.cautions import describe_flags
from mizoo.decoder.correction import fit_correction
from mizoo.decoder.model import M, Model, class_names, in_batches
from mizoo.io.markers import events as markers
from mizoo.io.recording import Recording
from mizoo.signal.aligner import pooled
from mizoo.signal.alignment import as_tensor
from mizoo.signal.cues import USUAL_CLASSES
from mizoo.signal.trials import UNKNOWN, Trials, same_length

log = logging.getLogger(__name__)


@torch.no_grad()
def calibrated(
    model: M, parts: Sequence[Trials], added: Sequence[str] = (), quiet: bool = False
) -> M:
    """Return a copy that has learned from `parts`; `added` names classes that are new to it.

    Unless `quiet`, it names the trials that it flagged.
    """
    parts = same_length(parts)
    aligned = [model.aligned(part) for part in parts]
    clean = [part[found.clean].labelled() for part, found in zip(parts, aligned, strict=True)]
    for part, found in zip(parts, aligned, strict=True):
        if not quiet and (text := describe_flags(part, found.flags, (found.trust > 0).numpy())):
            log.warning("%s: %s Only clean trials and working electrodes teach.", part.name, text)
    _check_classes(model, clean, added)
    x = torch.cat([found.x[found.clean] for found in aligned])
    y = torch.cat([as_tensor(p.labels[a.clean]) for p, a in zip(parts, aligned, strict=True)])
    x, y = x[y != UNKNOWN], y[y != UNKNOWN]

    decoder = model.copy()
    if decoder.net.can("calibrate"):
        outputs = torch.tensor(model.outputs)[y]
        decoder.net.calibrate(x.to(model.device), outputs.to(model.device))
    else:
        features, logits = in_batches(model.features, x), in_batches(model.logits, x)
        correction = fit_correction(features, logits, y, model.policy.ridge)
        decoder.correction = correction.at(model.outputs, model.net.n_outputs).plus(
            model.correction
        )
    if model.recipe.normalize == "euclidean":
        decoder.reference = pooled(aligned)
        decoder.reference_trials = sum(int(found.clean.sum()) for found in aligned)
    for part in clean:
        decoder.remember(part.fingerprints)
    decoder.policy = replace(model.policy, commands=None)
    decoder.mark_changed(f"calibrated on {len(y)} labelled trials")
    return decoder


def with_classes_of(
    model: M,
    recordings: Iterable[Recording | Trials],
    events: str | Mapping[str, str] | None,
    classes: str | Sequence[str] | None,
) -> M:
    """Give the Decoder the classes that calibration is to teach, adding those that it lacks.

    They are `classes` if given. Otherwise they are its own, those that `events` names and, for a
    decoder of more than two, any limb that a marker is named after.
    """
    known = model.net_classes
    if classes is not None:
        wanted = class_names(classes, known)
    else:
        named = list((markers.parse_events(events) or {}).values())
        if not named and len(known) > 2 and model.recipe.classes == known:
            limbs = [name for name in USUAL_CLASSES if name not in ("imagery", "rest")]
            names = {m.name for r in recordings if isinstance(r, Recording) for m in r.markers}
            named = [
                limb for name in sorted(names) if (limb := markers.marker_class(name, None, limbs))
            ]
        # A near miss of a class is a typing error, which cutting reports.
        new = [
            name
            for name in class_names(named, known)
            if name not in (*known, markers.UNKNOWN)
            and (name in USUAL_CLASSES or not suggestion(name, known))
        ]
        wanted = [*model.recipe.classes, *dict.fromkeys(new)]
    if added := [name for name in wanted if name not in known]:
        log.info("Adding %s to the decoder's classes.", listing(added))
        model = model.copy()
        model.net.add_classes(known, added)
        if model.correction is not None:
            model.correction = model.correction.at(range(len(known)), model.net.n_outputs)
        model.net_classes = (*known, *added)
    return model if tuple(wanted) == model.recipe.classes else model.narrowed(classes=wanted)


def _check_classes(model: Model, parts: Sequence[Trials], added: Sequence[str]) -> None:
    """A pretrained class may go without trials if two others have some. A new one may not."""
    needed = max(1, model.net.min_shots)
    counts = {
        name: sum(int((part.labels == label).sum()) for part in parts)
        for label, name in enumerate(model.recipe.classes)
    }
    short = [name for name, count in counts.items() if count < needed]
    if not short:
        return
    where = listing(part.name for part in parts)
    if model.net.min_shots or len(counts) - len(short) < 2 or {*short} & {*added}:
        raise MizooError(
            f"{where}: calibration needs at least {needed} labelled trial{'s' * (needed > 1)} of "
            f"every class, and found {listing(f'{counts[name]} of {name}' for name in short)}. "
            "A trial with an artefact does not count. Check --events, or add a recording."
        )
    taught = ",".join(name for name in counts if name not in short)
    log.info("%s: no trial of %s. To leave those out: --classes %s", where, listing(short), taught)
