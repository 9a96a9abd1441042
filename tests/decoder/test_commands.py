import math

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from mizoo.common.errors import MizooError
from mizoo.decoder.commands import CommandRule, command_step, initial_state

RULE = CommandRule(threshold=0.8, hop=0.25, smoothing=1.0, release=0.5, recovery=1.0)
REST, LEFT, RIGHT = (0.05, 0.05, 0.9), (0.9, 0.05, 0.05), (0.05, 0.9, 0.05)


def fired(windows, rule=RULE):
    """None stands for a flagged window. Gives the index and class of each command."""
    state, found = initial_state(3), []
    for index, window in enumerate(windows):
        probabilities = torch.tensor(window or [math.nan] * 3)
        command, state = command_step(rule, 2, state, probabilities, torch.tensor(bool(window)))
        found += [(index, int(command))] if command >= 0 else []
    assert state.isfinite().all() and state.shape == initial_state(3).shape
    return found


def test_evidence_builds_up_as_a_running_mean_of_log_odds():
    # From -L towards L = ln 18, it passes ln 4 once 2 exp(-n / 4) < 1 - ln 4 / L: n = 5.4.
    assert fired([REST] * 100 + [RIGHT] * 10) == [(105, 1)]


def test_one_long_attempt_is_one_command_and_the_next_needs_a_fall():
    assert [label for _, label in fired([LEFT] * 400)] == [0]
    wavering = [LEFT] * 20 + [(0.74, 0.01, 0.25)] * 20 + [LEFT] * 20
    assert len(fired(wavering)) == 1
    assert [label for _, label in fired([LEFT] * 20 + [REST] * 8 + [RIGHT] * 20)] == [0, 1]


def test_nothing_fires_until_the_signal_has_been_clean_for_a_while():
    certain = (1.0, 0.0, 0.0)
    assert fired([certain, certain, certain, None] * 10) == []
    assert fired([None] + [certain] * 9) == [(5, 0)]
    assert len(fired([certain] * 9 + [None] + [certain] * 9)) == 1


@given(st.lists(st.sampled_from([REST, LEFT, RIGHT, (0.5, 0.2, 0.3)]), min_size=1, max_size=30))
def test_levels_side_by_side_fire_as_each_does_alone(windows):
    rules = [CommandRule(threshold, smoothing=0.3) for threshold in (0.4, 0.6, 0.9)]
    levels, state, rows = torch.tensor([rule.level for rule in rules]), initial_state(3, 3), []
    for window in map(torch.tensor, windows):
        commands, state = command_step(rules[0], 2, state, window, torch.tensor(True), levels)
        rows.append(commands.tolist())
    for rule, column in zip(rules, zip(*rows, strict=True), strict=True):
        assert fired(windows, rule) == [pair for pair in enumerate(column) if pair[1] >= 0]


@pytest.mark.parametrize("setting", [{"threshold": 2}, {"hop": 0}, {"release": "1"}])
def test_a_setting_out_of_range_is_refused(setting):
    with pytest.raises(MizooError, match=next(iter(setting))):
        CommandRule(**setting)
