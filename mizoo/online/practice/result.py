"""What the page draws of the decode report, as plain data."""

import base64
import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.decoder.predictions import chance_interval
from mizoo.evaluation.reporting.drawing import electrodes, scalp_image
from mizoo.evaluation.reporting.examination import Examination, examine
from mizoo.evaluation.reporting.judgement import judge
from mizoo.evaluation.reporting.page import write_report
from mizoo.evaluation.reporting.power import PowerChange
from mizoo.io.reading import read
from mizoo.io.recording import Recording
from mizoo.online.decision import Decision
from mizoo.online.practice.sitting import RECORDING, REPORT, START

log = logging.getLogger(__name__)


def head_layout(channels: Sequence[str]) -> dict[str, list[float]]:
    """Place on the head those channels whose names say where they are."""
    layout = {}
    for name in channels:
        with suppress(MizooError):
            layout[name] = list(electrodes({name: 0.0})[0][2:])
    return layout


def summarise(
    start: Decoder, recording: Recording, decisions: Sequence[Decision], report: Path
) -> dict[str, Any]:
    """Write the report of a sitting that began with the Decoder `start`."""
    examination = _report(start, recording, report)
    return {
        "trials": [
            {
                "label": decision.label,
                "prediction": decision.prediction,
                "probability": max((decision.probabilities or {}).values()),
            }
            for decision in decisions
        ],
        "luck": list(map(float, chance_interval(len(decisions), len(start.recipe.classes)))),
        "verdict": judge([examination]).verdict,
        "power": examination.power and _scalp_maps(examination.power),
    }


def report_late(folder: Path) -> None:
    """Write the report that a killed sitting lacks."""
    try:
        _report(load(folder / START), read(folder / RECORDING), folder / REPORT)
    except MizooError as error:
        log.warning("%s has no report, and none can be made: %s", folder, error)


def _report(start: Decoder, recording: Recording, path: Path) -> Examination:
    examination = examine(start, recording, adapt="feedback")
    write_report(path, [examination], start.public_name or start.net_name)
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
