"""Accuracy of the general decoders on data sets that they were never trained on.

    MIZOO_TEST_DATA=FOLDER python benchmarks/general.py

Each file is decoded alone, as `mizoo decode` would, and people count equally.
"""

import logging
import os
from collections import defaultdict
from pathlib import Path

import numpy as np

import mizoo

DATA = Path(os.environ["MIZOO_TEST_DATA"])
FILES = {"2b": "bciiv2b/*/*-epo.fif", "2a": "bciiv2a/*-epo.fif", "vr": "vr/*-epo.fif"}
HANDS = "left_hand,right_hand"
CASES = [
    ("left-right", "2b", {}),
    ("left-right", "2b", {"window": (0.5, 2.0)}),
    ("left-right", "2b", {"window": (0.5, 1.0)}),
    ("left-right", "2a", {}),
    ("left-right", "vr", {}),
    ("motor", "2a", {"classes": HANDS}),
    ("motor", "2a", {"classes": f"{HANDS},feet"}),
    ("motor", "vr", {"classes": f"{HANDS},feet"}),
]


def main() -> None:
    logging.disable(logging.WARNING)
    print("| Decoder | Data | Settings | Accuracy | Mean confidence |\n|---|---|---|---|---|")
    for name, data, settings in CASES:
        decoder, by_person = mizoo.load(name), defaultdict(list)
        for path in sorted(DATA.glob(FILES[data])):
            table = decoder.predict(path, **settings)
            confidence = table.filter(regex="^p_").max(axis=1)
            by_person[path.name[:6]] += zip(
                table.label == table.prediction, confidence, strict=True
            )
        accuracy, confidence = np.mean([np.mean(rows, 0) for rows in by_person.values()], 0)
        print(f"| {name} | {data} | {settings or ''} | {accuracy:.3f} | {confidence:.3f} |")


if __name__ == "__main__":
    main()
