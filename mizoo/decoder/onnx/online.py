"""The graph that takes one headset's raw samples, and carries what it learns in a vector."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.decoder.commands import IDLE, CommandRule, command_step, initial_state
from mizoo.decoder.model import Model
from mizoo.decoder.onnx.trials import Answers
from mizoo.signal.aligner import Aligner, Raw, Running
from mizoo.signal.alignment import in_use
from mizoo.signal.cues import span
from mizoo.signal.quality import LARGEST_MICROVOLTS, flat_run
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Window


class Headset(NamedTuple):
    """What a graph is given: every channel's name, their rate, and the seconds around a cue."""

    channels: Sequence[str]
    sfreq: float
    window: Window
    baseline: Window | None

    def samples(self) -> tuple[int, int]:
        """Give the first sample that the graph reads, counted from the cue's, and their number."""
        spans = [span(0.0, part, self.sfreq) for part in (self.window, self.baseline) if part]
        first = min(start for start, _ in spans)
        return first, max(start + length for start, length in spans) - first


class _Cut(nn.Module):
    """`Recipe.process_working` for one stretch. It is linear, so its matrix is read off it."""

    matrix: Tensor

    def __init__(self, recipe: Recipe, sfreq: float, origin: int) -> None:
        super().__init__()
        start, length = recipe.span(0.0, sfreq)
        self.rows, self.run = (
            slice(start - origin, start - origin + length),
            flat_run(sfreq, length),
        )
        self.averages = recipe.reference == "average"
        single = replace(recipe, channels=recipe.channels[:1], reference="recorded", required=None)
        impulses = np.eye(length, dtype=np.float32)[:, None]
        self.register_buffer("matrix", torch.from_numpy(single.process(impulses, sfreq)[:, 0]))

    def forward(self, signal: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Give the trial, its channels that failed, and those among them that are corrupt."""
        raw = signal[:, self.rows]
        corrupt = (raw.abs() < LARGEST_MICROVOLTS).float().amin(-1) == 0
        raw = torch.where(corrupt[:, None], 0.0, raw)
        changes = (raw[:, 1:] != raw[:, :-1]).float()
        flat = nn.functional.max_pool1d(changes[None], self.run, 1)[0].amin(-1) == 0
        trial = (raw - raw[:, :1]) @ self.matrix
        if self.averages:
            moves = raw.abs().amax(-1) > 0
            flat = (flat & (moves | ~moves.any())) | corrupt
            trial = trial - (trial * ~flat[:, None]).sum(0) / (~flat).sum().clamp_min(1)
        return trial * ~flat[:, None], flat, corrupt


class OnlineGraph(nn.Module):
    """One `Session.step`, from raw samples. With a `rule`, it also takes a step to a command."""

    def __init__(self, decoder: Model, headset: Headset, rule: CommandRule | None) -> None:
        super().__init__()
        recipe, net = decoder.recipe, decoder.net
        if net.can("adapt") and not net.can("adapted"):
            raise MizooError(
                f"{decoder.net_name} learns online in steps that depend on the data, which a graph "
                "cannot hold. Export it with --adapt offline or none, which keep it as it is."
            )
        recipe.check_rate(headset.sfreq, "The headset")
        names = recipe.channels_in(headset.channels, "The headset")
        self.picked = torch.tensor([list(headset.channels).index(name) for name in names])
        places = [recipe.channels.index(name) for name in names]
        # Each of the Recipe's channels takes its own row, or the row of zeros after the last.
        self.spread = torch.full((len(recipe.channels),), len(names))
        self.spread[places] = torch.arange(len(names))
        self.answers, self.rule = Answers(decoder), rule
        self.aligner = _aligner(decoder, places, rule)
        self.optional = recipe.required is not None

        origin = headset.samples()[0]
        self.trial = _Cut(recipe.at(headset.window), headset.sfreq, origin)
        self.baseline = None
        if headset.baseline is not None:
            self.baseline = _Cut(recipe.at(headset.baseline), headset.sfreq, origin)
        self.keys = list(self._adapted(torch.zeros(len(names), headset.samples()[1])))
        weights = net.state_dict()
        self.start = [
            *self.aligner.start(),
            torch.zeros(len(names)),  # which channels have ever carried signal
            initial_state(len(recipe.classes)),
            *(weights[key].clone() for key in self.keys),
        ]
        self.n_state = len(_packed(self.start))

    def forward(self, signal: Tensor, state: Tensor) -> tuple[Tensor, ...]:
        parts, n_own = _unpacked(state, self.start), len(Running._fields)
        moved, evidence, *values = parts[n_own:]
        before = dict(zip(self.keys, values, strict=True))
        signal = signal.index_select(0, self.picked)
        x, failed, corrupt = self.trial(signal)
        baseline = None if self.baseline is None else self.baseline(signal)[0][None]
        moved = moved.maximum((~failed).float())
        if self.optional:  # a lead that never carried signal is absent, if others stand in for it
            covered = (self.aligner.areas & ~failed).any(-1).all()
            failed = failed & ((moved > 0) | corrupt | ~covered)
        raw = Raw(x[None], baseline, failed[None], corrupt.any()[None])
        found, running = self.aligner.align_next(Running(*parts[:n_own]), raw)

        x, baseline = self._spread(found.x), found.baseline
        probabilities = (self.answers.logits(before, x).float() * found.trust[:, None]).softmax(1)[
            0
        ]
        after = self.answers.adapted(
            before, x, None if baseline is None else self._spread(baseline)
        )
        values = [torch.where(found.clean[0], after[key], before[key]) for key in self.keys]
        if self.rule is None:
            return probabilities, _packed([*running, moved, evidence, *values])
        left_out = failed | found.screened.flat[0] | found.screened.noisy[0]
        flagless = found.clean[0] & ~left_out.any() & ~found.restarted
        idle = self.answers.decoder.recipe.classes.index(IDLE)
        command, evidence = command_step(self.rule, idle, evidence, probabilities, flagless)
        return probabilities, _packed([*running, moved, evidence, *values]), command[None]

    def _adapted(self, signal: Tensor) -> dict[str, Tensor]:
        cuts = [cut for cut in (self.trial, self.baseline) if cut is not None]
        return self.answers.adapted({}, *(self._spread(cut(signal)[0][None]) for cut in cuts))

    def _spread(self, x: Tensor) -> Tensor:
        return nn.functional.pad(x, (0, 0, 0, 1)).index_select(1, self.spread)


def _aligner(decoder: Model, places: list[int], rule: CommandRule | None) -> Aligner:
    """Align the headset's channels alone, which is the same as among zeros, and quicker."""
    recipe, reference, count = decoder.recipe, decoder.reference, decoder.reference_trials
    names = [recipe.channels[place] for place in places]
    required = recipe.required and [[n for n in group if n in names] for group in recipe.required]
    if reference is not None:
        used = in_use(reference)
        count *= bool(used[places].sum() == used.sum())  # or it is another headset's
        if recipe.normalize == "global":  # which divides by the mean over every channel
            reference = (
                reference * reference.diagonal().mean() / reference.diagonal()[places].mean()
            )
        reference = reference[places][:, places]
    own = replace(recipe, channels=names, required=required)
    sliding = (rule.forgetting, rule.hop) if rule else (0.0, None)
    return Aligner(own, reference, count, decoder.policy.limits, *sliding)


def _packed(parts: Sequence[Tensor]) -> Tensor:
    """Join a 1 and the parts in float32. A float64 part goes as its rounding and the remainder."""
    pieces = [torch.ones(1)]
    for part in parts:
        pieces.append(part.flatten().float())
        if part.dtype == torch.float64:
            pieces.append((part.flatten() - pieces[-1].double()).float())
    return torch.cat(pieces)


def _unpacked(state: Tensor, start: Sequence[Tensor]) -> list[Tensor]:
    """Undo `_packed`. A state of zeros stands for `start`."""
    sizes = [part.numel() * (1 + (part.dtype == torch.float64)) for part in start]
    started, *pieces = state.split([1, *sizes])
    parts = []
    for piece, first in zip(pieces, start, strict=True):
        if first.dtype == torch.float64:
            piece = piece.double().view(2, -1).sum(0)
        parts.append(torch.where(started[0] > 0, piece.view(first.shape).to(first.dtype), first))
    return parts
