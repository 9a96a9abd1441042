from types import SimpleNamespace

import numpy as np
import pytest

from mizoo.online import Decision
from mizoo.online.practice.control import FreeControl, arm_angles
from mizoo.online.sources.base import Chunk

HANDS = ["left_hand", "right_hand"]


def steered(classes):
    """Return a game, and a function that has its decoder give one class for some windows."""
    decisions = []
    live = SimpleNamespace(recipe=SimpleNamespace(classes=classes), hop=0.1, catch_up=lambda: None)
    live.push = lambda *_: [decisions.pop()]
    game = FreeControl(live, np.random.default_rng(0), lambda *_: None, "rest" in classes)

    def give(label, probability, count):
        others = (1 - probability) / (len(classes) - 1)
        for _ in range(count):
            found = dict.fromkeys(classes, others) | {label: probability}
            decisions.append(Decision(0.0, 0.0, None, label, found, (), False))
            game.advance(Chunk(np.empty((1, 0)), np.empty(0)))
        return game.view()

    return give


def test_a_command_pushes_the_ball_rest_lets_it_roll_back_and_the_ends_are_scored():
    give = steered([*HANDS, "rest"])
    star = give("rest", 0.9, 80)["star"]
    assert give(star, 0.7, 6)["ball"] == {"arm": star, "distance": pytest.approx(0.4)}
    assert give("rest", 0.9, 6)["ball"]["distance"] == pytest.approx(0.2)
    assert give(star, 0.7, 12)["hits"] == 1
    [wrong] = set(HANDS) - {give("rest", 0.9, 90)["star"]}
    assert (give(wrong, 0.7, 14)["misses"], give(wrong, 0.7, 1)["misses"]) == (0, 1)


def test_a_star_waits_for_a_command_to_end_and_its_ball_starts_from_the_middle():
    give = steered([*HANDS, "rest"])
    give("rest", 0.9, 70)
    drifted = give("left_hand", 0.7, 14)
    assert drifted["star"] is None and drifted["ball"]["distance"] > 0.9
    started = give("rest", 0.9, 1)
    assert started["star"] and started["ball"]["distance"] == 0


def test_without_a_detector_a_command_must_be_surer_than_the_relaxed_person_was():
    give = steered(HANDS)
    assert give("left_hand", 0.75, 120)["ball"]["distance"] == 0
    assert give("left_hand", 0.8, 1)["reading"]["command"] == "left_hand"


def test_every_class_but_rest_gets_an_arm_of_its_own():
    assert arm_angles(["tongue", "rest", "right_hand"]) == {"tongue": 90, "right_hand": 0}
    assert len(set(arm_angles(list("abcde")).values())) == 5
