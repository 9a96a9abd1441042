"""From a person's cued recordings to a Decoder that gives commands at a set false rate."""

import functools
import logging
import math
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, listing
from mizoo.decoder.commands import CommandRule
from mizoo.decoder.decoder import Decoder, Events
from mizoo.evaluation.control.fitting import Fit, commands_at, logits_on, shares
from mizoo.evaluation.control.result import ControlResult
from mizoo.evaluation.control.runs import Run, cues_of, log_odds
from mizoo.evaluation.control.scoring import SHIFTS, Scorecard, score_by_cues
from mizoo.io.channels.names import is_standard
from mizoo.io.recording import Recording
from mizoo.nets.band.tangent import hand_area_focus
from mizoo.nets.detector import Detector
from mizoo.signal.aligner import HAND_AREAS, Aligner
from mizoo.signal.cutting import fingerprints
from mizoo.signal.epoching import Epoching
from mizoo.signal.quality import flagged_electrodes
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

log = logging.getLogger(__name__)

# Chosen on runs 1 to 3 of six OpenBCI users, each left out in turn. A band from 4 Hz hit more,
# but by reading the cue. The window's place matters only to cued trials.
BAND, SFREQ, WINDOW = (8.0, 30.0), 80.0, (1.5, 2.5)
RULE = CommandRule(smoothing=1.0, release=0.4)
# Set by hand.
MOST_CHANNELS = 21  # the motor strip of a full cap
MOST_FAILING = 0.25  # the share of a recording in which an electrode that is kept may fail
STORED_WINDOWS = 240  # The stored alignment is worth a minute of a new session.
FOLDS = (3, 5)  # of a single recording, and at most
LEVELS = torch.cat([torch.arange(-2, 2, 0.04), torch.arange(2, 10, 0.25)])  # log odds to try
_CURVE_SHIFTS = 7


@torch.no_grad()
def train_control(
    decoder: Decoder,
    recordings: Sequence[Recording],
    events: Events = None,
    classes: str | Sequence[str] | None = None,
    false_rate: float = 2.0,
) -> ControlResult:
    """Fit a detector for `stream --commands` on every sliding window of a person's recordings.

    Args:
        decoder: If it takes trials of any length, the detector also learns to imitate it.
        recordings: Continuous and cued, from `mizoo.io.read`. Cued rest is optional.
        events: Marker names to classes.
        classes: The commands. By default, every class that is cued but `rest`.
        false_rate: The false commands a minute to set the threshold for.
    """
    if not 0 < false_rate < math.inf:
        raise MizooError(
            f"--false-rate is a number of commands a minute above 0, not {false_rate}."
        )
    names, cues = cues_of(decoder, recordings, events, classes)
    taught = np.concatenate([fingerprints(*pair) for pair in zip(recordings, cues, strict=True)])
    # What a decoder has learned of these trials would flatter the runs that are left out.
    helps = decoder.net.any_length and not np.isin(taught, decoder.fingerprints).any()
    recipe, windows, covariances = _cut(recordings, names)
    net, runs = Detector(**recipe.net_shape), []
    for row, (recording, trials) in enumerate(zip(recordings, windows, strict=True)):
        log.info("%s: measuring %d windows.", recording.name, len(trials))
        others = torch.stack(covariances[:row] + covariances[row + 1 :] or covariances).mean(0)
        aligner = Aligner(recipe, others, STORED_WINDOWS, forgetting=RULE.forgetting, hop=RULE.hop)
        aligned = aligner.online(trials)
        if not row:
            net.power.copy_(net.band_power(aligned.x).median(0).values.clamp_min(1e-6))
        prior = torch.full((len(trials), len(names) - 1), math.nan)
        if helps:
            prior[::2] = _prior(decoder, recording, trials[::2], names[:-1])
        clean = torch.tensor([not flags for flags in aligned.flags])
        runs.append(
            Run(trials.onsets + WINDOW[1], *net.measured(aligned.x), clean, prior, cues[row])
        )

    runs = runs if len(runs) > 1 else runs[0].parts(FOLDS[0])
    separations, held_out = _cross_validated(net, runs)
    level, scores, curve = _threshold(runs, held_out, false_rate)
    detector = Decoder(recipe, Fit.of(runs).into(net, separations), "detector", about=decoder.about)
    detector.reference = torch.stack(covariances).mean(0)
    detector.reference_trials = STORED_WINDOWS
    detector.policy = replace(detector.policy, commands=replace(RULE, threshold=_share(level)))
    detector.public_name = decoder.public_name
    detector.mark_changed("made into a detector of one person's commands, by their recordings")
    detector.remember(taught)
    flagged = 1 - float(torch.cat([run.clean for run in runs]).float().mean())
    prior_share = float(shares(separations)[-1]) if helps else 0.0
    return ControlResult(detector, false_rate, scores, curve, len(recordings), flagged, prior_share)


def _cut(
    recordings: Sequence[Recording], classes: Sequence[str], without: frozenset[str] = frozenset()
) -> tuple[Recipe, list[Trials], list[Tensor]]:
    """Slide over the working channels nearest the hand areas. Give each recording's covariance."""
    shared = set.intersection(*({*recording.channels} for recording in recordings)) - without
    placed = sorted(filter(is_standard, shared))
    nearest = np.argsort(-hand_area_focus(placed).numpy() if placed else [], kind="stable")
    channels = sorted(placed[row] for row in nearest[:MOST_CHANNELS])
    required = [[name for name in area if name in channels] for area in HAND_AREAS]
    if not all(required):
        raise MizooError(
            f"{listing(r.name for r in recordings)}: a detector needs a channel near each hand "
            f"area, such as C3 and C4, that works in every recording; these do: {listing(placed)}."
        )
    recipe = Recipe(channels, classes, SFREQ, BAND, WINDOW, required=required)
    unmarked = (replace(recording, markers=(), other_markers={}) for recording in recordings)
    windows = [Epoching(recipe).trials(recording, hop=RULE.hop) for recording in unmarked]
    covariances, failing = [], set()
    for trials in windows:
        aligned = Aligner(recipe).offline(trials[:: round(1 / RULE.hop)])
        counts = Counter(name for flags in aligned.flags for name in flagged_electrodes(flags))
        failing |= {name for name in counts if counts[name] > MOST_FAILING * len(aligned.flags)}
        covariances.append(aligned.covariance)
    if not failing:
        return recipe, windows, covariances
    log.warning("Leaving out %s, which failed for much of a recording.", listing(sorted(failing)))
    return _cut(recordings, classes, without | failing)


def _prior(decoder: Decoder, recording: Recording, at: Trials, commands: Sequence[str]) -> Tensor:
    whole = decoder.narrowed(WINDOW, decoder.net_classes)
    whole.recipe = replace(whole.recipe, baseline=None)
    found = whole.probabilities(whole.epoching.recut(recording, at))
    return log_odds(found, whole.recipe.classes, commands)


def _cross_validated(net: Detector, runs: Sequence[Run]) -> tuple[Tensor, list[Tensor]]:
    """Give how well each source of weights separates runs that did not fit it, and their logits."""
    fits: list[Fit] = []
    for fold in np.array_split(np.arange(len(runs)), min(len(runs), FOLDS[1])):
        fits += [Fit.of([run for row, run in enumerate(runs) if row not in fold])] * len(fold)
    sums, counts = map(torch.stack, zip(*map(Fit.separation, fits, runs), strict=True))
    pooled = sums.sum(0) / counts.sum().clamp_min(1)
    return pooled, [
        logits_on(fit.into(net, pooled), run) for fit, run in zip(fits, runs, strict=True)
    ]


def _threshold(
    runs: Sequence[Run], logits: Sequence[Tensor], false_rate: float
) -> tuple[float, Scorecard, dict[float, Scorecard]]:
    """Choose a level. Score each run at the one that the others choose, and all at every level."""
    fired = [commands_at(RULE, LEVELS, *pair) for pair in zip(logits, runs, strict=True)]

    @functools.cache
    def score(row: int, level: int, shifts: int) -> Scorecard:
        run, idle = runs[row], logits[row].shape[1] - 1
        cues = [(cue.offset, cue.label) for cue in run.cues]
        return score_by_cues(fired[row][level], cues, idle, (run.times[0], run.times[-1]), shifts)

    def scores(rows: Sequence[int], level: int, shifts: int = _CURVE_SHIFTS) -> Scorecard:
        return functools.reduce(operator.add, (score(row, level, shifts) for row in rows))

    def chosen(rows: Sequence[int]) -> int:
        cards = [scores(rows, level).real for level in range(len(LEVELS))]
        rates = np.array([card.rates()["false_per_minute"] for card in cards])
        # A very low threshold is never fallen below, so it also fires seldom.
        allowed = np.flatnonzero(~(np.maximum.accumulate(rates[::-1])[::-1] > false_rate))
        hits = np.array([len(cards[level].latencies) for level in allowed])
        best = allowed[hits == hits.max()] if len(allowed) else [len(LEVELS) - 1]
        return int(best[(len(best) - 1) // 2 if hits.any() else 0])

    rows = range(len(runs))
    nested = (scores([row], chosen([r for r in rows if r != row]), SHIFTS) for row in rows)
    curve = {_share(float(level)): scores(rows, i) for i, level in enumerate(LEVELS)}
    return float(LEVELS[chosen(rows)]), functools.reduce(operator.add, nested), curve


def _share(level: float) -> float:
    return round(1 / (1 + math.exp(-level)), 6)
