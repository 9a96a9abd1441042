"""A session's report, and what the page draws of it, as plain data."""

import base64
import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mizoo.common.errors import MizooError
from mizoo.common.metrics import chance_interval
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.reporting.drawing import electrodes, scalp_image
from mizoo.evaluation.reporting.examination import Examination, examine
from mizoo.evaluation.reporting.judgement import judge
from mizoo.evaluation.reporting.page import write_report
from mizoo.evaluation.reporting.power import PowerChange
from mizoo.io.reading import read
from mizoo.io.recording import Recording
from mizoo.online.decision import Decision
from mizoo.online.practice.folder import (
    RECORDING,
    REPEATED,
    REPORT,
    SessionFolder,
    facts,
    note,
    number_of,
    read_manifest,
)

log = logging.getLogger(__name__)

CAUTIONS = {
    "simulated": "Simulated person. A computer model follows the cues; it is no real brain.",
    "synthetic": "Synthetic board. Its signal is made up and ignores the cues, so expect chance.",
    "replayed": "Replay. The signal comes from an earlier recording, and nobody saw the cues.",
}


def head_layout(channels: Sequence[str]) -> dict[str, list[float]]:
    """Place on the head those channels whose names say where they are."""
    layout = {}
    for name in channels:
        with suppress(MizooError):
            layout[name] = list(electrodes({name: 0.0})[0][2:])
    return layout


def summarise(
    start: Decoder, recording: Recording, decisions: Sequence[Decision], folder: Path
) -> dict[str, Any]:
    """Write the report of a session that began with the Decoder `start`."""
    examination = _report(start, recording, folder)
    trials = [
        {
            "number": number,
            "label": decision.label,
            "prediction": decision.prediction,
            "probability": max((decision.probabilities or {}).values()),
            "flags": list(decision.flags),
        }
        for number, decision in enumerate(decisions, start=1)
        if REPEATED not in decision.flags
    ]
    return {
        "trials": trials,
        "repeated": len(decisions) - len(trials),
        "luck": list(map(float, chance_interval(len(trials) or 1, len(start.recipe.classes)))),
        "verdict": judge([examination]).verdict,
        "power": examination.power and _scalp_maps(examination.power),
    }


def report_late(session: SessionFolder, folder: Path) -> None:
    """Write the report that an earlier, killed session lacks."""
    try:
        _report(session.start_of(folder), read(folder / RECORDING), folder)
    except MizooError as error:
        log.warning("%s has no full report, and none can be made: %s", folder, error)


def _report(start: Decoder, recording: Recording, folder: Path) -> Examination:
    examination, known = examine(start, recording, adapt="feedback"), facts(folder)
    when = str(known.get("began", ""))[:16].replace("T", " ")
    parts = [f"Practice session {number_of(folder)}", when, known.get("source")]
    write_report(
        folder / REPORT,
        [examination],
        str(known.get("decoder", start.net_name)),
        title=", ".join(map(str, filter(None, parts))),
        caution=CAUTIONS.get(str(read_manifest(folder.parent).get("person"))),
    )
    note(folder, reported=len(examination.labels))
    return examination


def _scalp_maps(power: PowerChange) -> dict[str, Any]:
    largest = max(abs(value) for values in power.decibels.values() for value in values.values())
    limit = max(1.0, math.ceil(2 * largest) / 2)  # a floor, so that mere noise stays pale
    maps = [
        {
            "label": label,
            "png": base64.b64encode(scalp_image(values, limit)).decode(),
            "electrodes": electrodes(values),
        }
        for label, values in power.decibels.items()
    ]
    return {"against": power.against, "limit": limit, "maps": maps}
