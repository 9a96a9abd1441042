"""Show a network the headsets it will meet, by thinning and re-referencing a dense cap."""

import itertools
from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, check_option
from mizoo.io.channels.names import SENSORIMOTOR
from mizoo.signal.alignment import mean_covariance, whitener
from mizoo.signal.augment.batch import Augmentation
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

_TEN_TWENTY = ("T7", "T8", *(row + column for row in "FCP" for column in "3z4"))
LAYOUTS = (
    ("C3", "Cz", "C4"),
    ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"),
    _TEN_TWENTY,
    (*_TEN_TWENTY, "FC5", "FC1", "FC2", "FC6", "CP5", "CP1", "CP2", "CP6"),
    SENSORIMOTOR,
)
"""The electrodes around the motor strip in common caps of 3, 8, 19, 32 and 22 channels."""

REFERENCES = ("recorded", "average", "vertex", "bipolar")


class RandomMontages(Augmentation):
    """Add copies of each recording as other headsets would have recorded it.

    Dropped channels become zero rows, as absent ones do, so the Recipe needs `required` groups.

    Args:
        copies: Copies to add per recording.
        references: Drawn from with equal chance. `bipolar` is the electrode in front of each
            central one minus the electrode behind it.
        irregular: The share of copies with a random set of channels instead of a common layout.
    """

    def __init__(
        self,
        copies: int = 3,
        references: Sequence[str] = ("recorded", "recorded", "average", "vertex", "bipolar"),
        irregular: float = 0.3,
    ) -> None:
        if copies < 0 or not 0 <= irregular <= 1 or not references:
            raise MizooError(
                "RandomMontages needs copies of at least 0, irregular from 0 to 1 and a reference."
            )
        for reference in references:
            check_option("reference", reference, REFERENCES)
        self.copies, self.references, self.irregular = copies, tuple(references), irregular

    def expand(
        self, trials: list[Trials], recipe: Recipe, rng: np.random.Generator
    ) -> list[Trials]:
        _check_optional_channels(self, recipe)
        return trials + [
            part.transformed(self.draw(part, recipe, rng).astype(np.float32).__matmul__)
            for part in trials
            for _ in range(self.copies)
        ]

    def draw(self, trials: Trials, recipe: Recipe, rng: np.random.Generator) -> np.ndarray:
        """Return the matrix that turns these trials into those of a random headset."""
        names = list(recipe.channels)
        present = np.asarray(trials.signals.any(axis=(0, 2)))
        if rng.random() < self.irregular:
            kept = present & (rng.random(len(names)) < rng.uniform(0.1, 0.9))
        else:
            kept = present & np.isin(names, LAYOUTS[rng.integers(len(LAYOUTS))])
        for group in recipe.required or ():
            choices = np.flatnonzero(present & np.isin(names, group))
            if len(choices) and not kept[choices].any():
                kept[rng.choice(choices)] = True
        reference = self.references[rng.integers(len(self.references))]
        mixing = derivation(names, present, kept, reference)
        # Fewer than two sources cannot tell the hemispheres apart.
        covered = all(mixing[np.isin(names, group)].any() for group in recipe.required or ())
        if not covered or np.linalg.matrix_rank(mixing) < 2:
            mixing = derivation(names, present, kept, "recorded")
        return mixing


class SwapHeadsets(Augmentation):
    """Turn some trials of each batch into those of a random headset, with no copy of the data.

    It needs `normalize: euclidean`. Undoing a recording's alignment, deriving a montage as
    `RandomMontages` does and aligning again is one matrix, so a set of those is drawn beforehand.

    Args:
        probability: The chance that a trial is changed.
        headsets: How many matrices to draw.
    """

    def __init__(self, probability: float = 0.3, headsets: int = 200) -> None:
        if not 0 <= probability <= 1 or headsets < 1:
            raise MizooError("SwapHeadsets needs a probability from 0 to 1, and 1 headset or more.")
        self.probability, self.headsets = probability, headsets
        self._matrices: Tensor | None = None

    def expand(
        self, trials: list[Trials], recipe: Recipe, rng: np.random.Generator
    ) -> list[Trials]:
        _check_optional_channels(self, recipe)
        if recipe.normalize != "euclidean":
            raise MizooError(
                f"SwapHeadsets needs aligned trials, not normalize: {recipe.normalize}. "
                "Use RandomMontages instead."
            )
        some = [trials[i] for i in rng.permutation(len(trials))[: self.headsets]]
        heads = [(part, mean_covariance(part.signals)) for part in some if len(part)]
        matrices = [torch.eye(len(recipe.channels), dtype=torch.float64)]
        for part, covariance in itertools.islice(itertools.cycle(heads), self.headsets):
            mixing = torch.from_numpy(RandomMontages().draw(part, recipe, rng))
            unaligned = covariance @ whitener(covariance)
            matrices.append(whitener(mixing @ covariance @ mixing.T) @ mixing @ unaligned)
        self._matrices = torch.stack(matrices).float()
        return trials

    def on_batch(self, x: Tensor, y: Tensor, recipe: Recipe) -> tuple[Tensor, Tensor]:
        if self._matrices is None:
            raise MizooError("SwapHeadsets draws its headsets from labelled training trials.")
        self._matrices = self._matrices.to(x)
        drawn = torch.randint(1, len(self._matrices), (len(x),), device=x.device)
        chosen = torch.rand(len(x), device=x.device) < self.probability
        return self._matrices[drawn * chosen] @ x, y


def _check_optional_channels(augmentation: Augmentation, recipe: Recipe) -> None:
    if recipe.required is None:
        raise MizooError(
            f"{type(augmentation).__name__} drops channels, but every channel is required. "
            "Set --data.required, for example to [[C3], [C4]]."
        )


class BalanceHeadsets(Augmentation):
    """Repeat the recordings of a rare headset, which is known by its set of channels.

    Args:
        share: Each headset gets about this many trials, as a share of the commonest one's.
    """

    def __init__(self, share: float = 0.2) -> None:
        if not 0 <= share <= 1:
            raise MizooError(f"share must lie between 0 and 1, not {share!r}.")
        self.share = share

    def expand(
        self, trials: list[Trials], recipe: Recipe, rng: np.random.Generator
    ) -> list[Trials]:
        headsets = [(part.signals.any(axis=(0, 2)).tobytes(), part) for part in trials if len(part)]
        counts: Counter[bytes] = Counter()
        for headset, part in headsets:
            counts[headset] += len(part)
        wanted = self.share * max(counts.values(), default=0)
        return [part for key, part in headsets for _ in range(max(1, round(wanted / counts[key])))]


def derivation(
    names: Sequence[str], present: np.ndarray, kept: np.ndarray, reference: str
) -> np.ndarray:
    """Return the matrix that turns the `present` channels into the `kept`, re-referenced ones.

    A reference whose electrodes are not present leaves the recorded one.
    """
    check_option("reference", reference, REFERENCES)
    electrode = {
        name: row for name, row, on in zip(names, np.eye(len(names)), present, strict=True) if on
    }
    mixing = np.eye(len(names))
    if reference == "average":
        mixing -= kept / max(kept.sum(), 1)
    elif reference == "vertex" and "Cz" in electrode:
        mixing -= electrode["Cz"]
    elif reference == "bipolar":
        pairs = {
            name: electrode[f"F{name}"] - electrode[f"CP{name[1:]}"]
            for name in names
            if f"F{name}" in electrode and f"CP{name[1:]}" in electrode
        }
        if pairs:
            mixing = np.stack([pairs.get(name, np.zeros(len(names))) for name in names])
    return mixing * kept[:, None]
