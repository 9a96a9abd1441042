"""The report of `personalize`, with the audit of the chosen candidate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Events
from mizoo.decoder.model import class_names
from mizoo.evaluation import plotting
from mizoo.evaluation.auditing.evidence import Auditee
from mizoo.evaluation.auditing.page import HEADLINES, check_rows
from mizoo.evaluation.auditing.verdict import pooled_audit
from mizoo.evaluation.benchmark.protocols import take
from mizoo.evaluation.pages import render
from mizoo.evaluation.personal.maps import BANDS, Spectra, measure
from mizoo.evaluation.personal.result import Personalized
from mizoo.evaluation.reporting import drawing
from mizoo.io.markers.events import parse_events
from mizoo.io.recording import Recording


def audit_of(result: Personalized, events: Events) -> dict[str, Any]:
    """Audit the chosen candidate as it was scored: each block, by what earlier trials taught."""
    classes, named = result.decoder.recipe.classes, parse_events(events) or {}
    known = class_names(list(named.values()), classes)
    events = {m: name for m, name in zip(named, known, strict=True) if name in classes} or None
    try:
        return pooled_audit(
            [Auditee(d, [*_only(result, rows)], events) for d, rows in result.tested]
        )
    except MizooError as error:
        return {"verdict": "inconclusive", "findings": [str(error)], "checks": []}


def _only(result: Personalized, rows: np.ndarray) -> Iterator[Recording]:
    """Yield the recordings that hold these trials, without the markers before and after them."""
    for recording, part in zip(result.recordings, result.parts, strict=True):
        for own in take([part], rows):
            low, high = own.onsets[0] - 1e-6, own.onsets[-1] + 1e-6
            markers = tuple(m for m in recording.markers if low <= m.onset <= high)
            yield recording if len(own) == len(part) else replace(recording, markers=markers)
        rows = rows - len(part)


def personal_page(result: Personalized, audit: dict[str, Any], name: str) -> str:
    classes = result.decoder.recipe.classes
    spectra = measure(result.decoder, result.recordings, result.parts)
    curves = [candidate.curve for candidate in result.candidates]
    lowest = min(result.chance, *(value for curve in curves for value in curve.values()))
    return render(
        "personal.html",
        title=f"A personal decoder from {name}",
        result=result,
        frame=drawing.Frame((0, 1.04 * max(curves[0])), (10 * math.floor(10 * lowest - 0.2), 100)),
        audit=audit,
        headline=HEADLINES[audit["verdict"]],
        checks=check_rows(audit),
        spectra=spectra,
        patterns=spectra and _patterns(spectra, classes),
        changes=spectra and _changes(spectra, classes),
    )


def _patterns(spectra: Spectra, classes: Sequence[str]) -> dict[str, Any]:
    maps = [
        (classes[label], name, spectra.pattern(label, band))
        for label in range(1 if len(classes) == 2 else len(classes))
        for name, band in BANDS.items()
    ]
    limit = max(0.3, math.ceil(10 * max(abs(v) for *_, own in maps for v in own.values())) / 10)
    drawn = [
        (*names, drawing.scalp_image(own, limit), drawing.electrodes(own)) for *names, own in maps
    ]
    return {"limit": limit, "maps": drawn}


def _changes(spectra: Spectra, classes: Sequence[str]) -> bytes:
    channels = spectra.nearest(["C3", "Cz", "C4"] if "feet" in classes else ["C3", "C4"])
    maps = {(n, c): spectra.change(n, c) for n in np.unique(spectra.labels) for c in channels}
    limit = max(1.5, np.percentile(np.abs(list(maps.values())), 99.5))
    figure, axes = plotting.panels(len(maps) // len(channels), len(channels), size=(3.8, 2.4))
    for ax, ((label, channel), change) in zip(axes, maps.items(), strict=True):
        image = ax.pcolormesh(
            spectra.seconds,
            spectra.hertz,
            change,
            cmap="RdBu_r",
            vmin=-limit,
            vmax=limit,
            shading="gouraud",
        )
        if spectra.has_baseline:
            ax.axvline(0, color="black", linewidth=1)
        ax.set_title(
            f"{classes[label].replace('_', ' ')}, {channel}", fontsize=11, parse_math=False
        )
    figure.supxlabel("Seconds after the cue", fontsize=11)
    figure.supylabel("Hz", fontsize=11)
    figure.colorbar(image, ax=axes, label="dB", shrink=0.8)
    return plotting.png(figure)
