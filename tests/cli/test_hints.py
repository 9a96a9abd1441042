import dataclasses

import pytest

from mizoo.cli.hints import propose
from mizoo.io import read
from tests.io import writers

DECODERS = {
    "left-right": ["left_hand", "right_hand"],
    "imagery-rest": ["imagery", "rest"],
    "motor": ["left_hand", "right_hand", "both_hands", "feet", "rest"],
}


def proposal(markers, name="a.edf", given=None):
    signal = writers.noise(markers=[(marker, time) for time, marker in enumerate(markers)])
    recording = dataclasses.replace(read(writers.raw(signal)), name=name)
    decoder, hint, classes, lacking = propose(recording, DECODERS, list(DECODERS), given)
    return decoder, hint.events, ",".join(classes), ",".join(lacking)


@pytest.mark.parametrize(
    ("markers", "expected"),
    [
        (["left_hand", "right_hand"], ("left-right", {}, "", "")),
        (["imagery", "rest"], ("imagery-rest", {}, "", "")),
        (["hands", "feet"], ("motor", {}, "both_hands,feet", "")),
        (["left_hand", "right_hand", "rest"], ("motor", {}, "left_hand,right_hand,rest", "")),
        (DECODERS["motor"], ("motor", {}, "", "")),
        (["769", "770", "771", "772"], ("motor", {}, "left_hand,right_hand,feet", "tongue")),
        (
            ["right", "foot"],
            ("motor", {"right": "right_hand", "foot": "feet"}, "right_hand,feet", ""),
        ),
    ],
)
def test_the_decoder_follows_the_markers(markers, expected):
    assert proposal(markers) == expected


def test_eegmmidb_runs_and_given_events():
    runs = ["T0", "T1", "T2"]
    assert proposal(runs, "S001R04.edf")[:2] == (
        "left-right",
        {"T1": "left_hand", "T2": "right_hand"},
    )
    events = {"T1": "both_hands", "T2": "feet"}
    assert proposal(runs, "S001R06.edf") == ("motor", events, "both_hands,feet", "")
    assert proposal(runs, given=events) == ("motor", events, "both_hands,feet", "")
