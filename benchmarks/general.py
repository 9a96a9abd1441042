"""Accuracy of the general decoders on data sets that they were never trained on.

    MIZOO_TEST_DATA=FOLDER python benchmarks/general.py

Each file is decoded alone, as `mizoo decode` would, and people count equally.
"""

import logging
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from timing import print_table

import mizoo
from mizoo import nets

DATA = Path(os.environ["MIZOO_TEST_DATA"])
FILES = {"2b": "bciiv2b/*/*-epo.fif", "2a": "bciiv2a/*-epo.fif", "vr": "vr/*-epo.fif"}
HANDS = "left_hand,right_hand"
NO_LEARNING = "lateral-power"
CASES = [
    ("left-right", "2b", {}),
    ("left-right", "2b", {"window": (0.5, 2.0)}),
    ("left-right", "2b", {"window": (0.5, 1.0)}),
    ("left-right", "2a", {}),
    ("left-right", "vr", {}),
    (NO_LEARNING, "2b", {"window": (0.5, 2.0)}),
    (NO_LEARNING, "2a", {"window": (0.5, 1.25)}),
    (NO_LEARNING, "vr", {"window": (0.5, 3.5)}),
    ("motor", "2a", {"classes": HANDS}),
    ("motor", "2a", {"classes": f"{HANDS},feet"}),
    ("motor", "vr", {"classes": f"{HANDS},feet"}),
]


def decoder_of(name: str, window: tuple[float, float] | None) -> mizoo.Decoder:
    if name != NO_LEARNING:
        return mizoo.load(name)
    recipe = mizoo.Recipe(["C3", "Cz", "C4"], HANDS.split(","), 80, [8, 30], window)
    return mizoo.Decoder(recipe, nets.create(name, **recipe.net_shape), name)


def row(name: str, data: str, settings: dict[str, Any]) -> list[object]:
    decoder, by_person = decoder_of(name, settings.get("window")), defaultdict(list)
    for path in sorted(DATA.glob(FILES[data])):
        table = decoder.predict(path, **settings)
        confidence = table.filter(regex="^p_").max(axis=1)
        by_person[path.name[:6]] += zip(table.label == table.prediction, confidence, strict=True)
    accuracy, confidence = np.mean([np.mean(rows, 0) for rows in by_person.values()], 0)
    return [name, data, settings or "", f"{accuracy:.3f}", f"{confidence:.3f}"]


def main() -> None:
    logging.disable(logging.WARNING)
    print_table(
        ["Decoder", "Data", "Settings", "Accuracy", "Mean confidence"],
        (row(*case) for case in CASES),
    )


if __name__ == "__main__":
    main()
