"""The Decoder: the whole function from a recording to class probabilities."""

import copy
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from mizoo._files import StrPath
from mizoo.errors import MizooError, check_option, listing
from mizoo.io.reading import ReadOptions, read
from mizoo.nets.base import Adaptive, Calibratable, Network
from mizoo.signal.alignment import as_tensor, normalize, pooled_covariance
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN, Trials
from mizoo.zoo.calibration import Correction, fit_correction
from mizoo.zoo.cautions import warn_if_unreliable
from mizoo.zoo.folder import write_files
from mizoo.zoo.predictions import prediction_columns
from mizoo.zoo.session import Session

if TYPE_CHECKING:
    import pandas as pd

ADAPT_MODES = ("offline", "online", "none")
_BATCH = 64

Events = str | Mapping[str, str] | None


class Decoder:
    """A Recipe and a trained network. Get one from `mizoo.load` or `Method.to_decoder`.

    No method changes a Decoder: those that learn return a new one.

    Args:
        recipe: How the network's input is made.
        net: The trained network, on the CPU.
        net_name: Its name in the registry.
        net_args: The arguments that rebuild it, besides those that the Recipe decides.
        reference: The mean covariance of the training trials, or of the calibration trials.
        about: Plain data for the model card: method, data, scores and audit.
    """

    def __init__(
        self,
        recipe: Recipe,
        net: Network,
        net_name: str,
        net_args: Mapping[str, Any] | None = None,
        reference: Tensor | None = None,
        about: Mapping[str, Any] | None = None,
    ) -> None:
        n_chans = len(recipe.channels)
        expected = (n_chans, recipe.n_times, len(recipe.classes))
        if (found := (net.n_chans, net.n_times, net.n_outputs)) != expected:
            raise MizooError(
                f"The Recipe gives (channels, samples, classes) = {expected}, "
                f"but the network is built for {found}."
            )
        if reference is not None and (
            reference.shape != (n_chans, n_chans) or not reference.isfinite().all()
        ):
            raise MizooError(f"The reference must be a finite {n_chans} x {n_chans} covariance.")
        self.recipe = recipe
        self.net = net.eval()
        self.net_name = net_name
        self.net_args = dict(net_args or {})
        self.reference = None if reference is None else reference.double()
        self.about = dict(about or {})
        self.reference_trials = 0  # how many of the user's own trials `reference` averages
        self.correction: Correction | None = None
        self.public_name: str | None = None  # a zoo name or repository; never a private path

    def __repr__(self) -> str:
        recipe = self.recipe
        return (
            f"Decoder({self.net_name}: {len(recipe.channels)} channels, {recipe.window[0]:g} to "
            f"{recipe.window[1]:g} s at {recipe.sfreq:g} Hz -> {listing(recipe.classes)})"
        )

    @classmethod
    def from_braindecode(cls, model: torch.nn.Module, recipe: Recipe, **args: Any) -> "Decoder":
        """Wrap a model trained in braindecode. The Recipe must describe the input it was given."""
        from mizoo.zoo.wrap import from_braindecode

        return from_braindecode(model, recipe, **args)

    def predict(
        self, recording: Any, events: Events = None, adapt: str = "offline", **reading: Any
    ) -> "pd.DataFrame":
        """Decode a recording. Its labels are reported, and never affect a prediction.

        Args:
            recording: A path, an MNE Raw or Epochs, or an array with `channels` and `sfreq`.
            events: Marker names to classes; `?` marks a trial of unknown class. Markers named
                after the classes need no entry. With no markers, a window slides by 1 s.
            adapt: The unlabelled signal that may be used: all trials of this recording
                (`offline`), only the current and earlier ones (`online`), or `none`.
            **reading: Fields of `mizoo.io.ReadOptions`, such as `rename`, `unit` and `sfreq`.

        Returns:
            A row per trial: `file`, `onset`, `label`, `prediction` and `p_<class>`.
        """
        import pandas as pd

        trials = self.trials(recording, events, **reading)
        probabilities = self.probabilities(trials, adapt)
        warn_if_unreliable(self, trials, adapt)
        return pd.DataFrame(prediction_columns(trials, probabilities, self.recipe.classes))

    def trials(self, recording: Any, events: Events = None, **reading: Any) -> Trials:
        """Read a recording and cut it by the Recipe. The arguments are those of `predict`."""
        if isinstance(recording, Trials):
            return recording
        for key in reading:
            check_option("reading option", key, ReadOptions.__dataclass_fields__)
        return self.recipe.trials(read(recording, ReadOptions(**reading)), events)

    @torch.no_grad()
    def probabilities(self, trials: Trials, adapt: str = "offline") -> np.ndarray:
        """Return `(n_trials, n_classes)` for the trials of one recording."""
        check_option("adapt mode", adapt, ADAPT_MODES)
        if adapt == "online":
            session = self.session()
            return np.stack([session.step(trial) for trial in trials.signals])
        x = self.normalize(trials.signals, own=adapt == "offline")
        decoder = self
        if adapt == "offline" and isinstance(self.net, Adaptive):
            decoder = self.copy()
            assert isinstance(decoder.net, Adaptive)
            decoder.net.adapt(x)
        return _in_batches(decoder.logits, x).double().softmax(1).numpy()

    def session(self, adapt: str = "online", forgetting: float = 0.0) -> Session:
        """Start decoding trial by trial. With `forgetting` above 0, alignment follows drift."""
        return Session(self, adapt, forgetting)

    @torch.no_grad()
    def calibrate(self, recordings: Any, events: Events = None, **reading: Any) -> "Decoder":
        """Return a Decoder fitted to one person by their labelled trials, with no gradient step.

        Args:
            recordings: One recording as for `predict`, or a list of them in recorded order.
            events: As for `predict`.
            **reading: As for `predict`.
        """
        sources = recordings if isinstance(recordings, list | tuple) else [recordings]
        parts = [self.trials(source, events, **reading) for source in sources]
        parts = [part for part in parts if len(part)]
        self._check_every_class(parts)
        x = torch.cat([self.normalize(part.signals) for part in parts])
        y = torch.cat([as_tensor(part.labels) for part in parts])
        x, y = x[y != UNKNOWN], y[y != UNKNOWN]

        decoder = self.copy()
        if isinstance(decoder.net, Calibratable):
            decoder.net.calibrate(x, y)
        else:
            features, logits = _in_batches(self._features, x), _in_batches(self.logits, x)
            decoder.correction = fit_correction(features, logits, y).plus(self.correction)
        if self.recipe.normalize == "euclidean":
            decoder.reference = pooled_covariance(part.signals for part in parts)
            decoder.reference_trials = sum(map(len, parts))
        decoder.mark_changed(f"calibrated on {len(y)} labelled trials")
        return decoder

    def save(self, folder: StrPath) -> None:
        """Write the Decoder folder. An earlier Decoder there is replaced; other files stay."""
        from mizoo.zoo.storage import decoder_files

        path = Path(folder).expanduser()
        write_files(path, decoder_files(self, path.resolve().name))

    def push_to_hub(self, repo_id: str, private: bool = False, token: str | None = None) -> str:
        """Publish to the Hugging Face Hub in one commit, and return that commit's id."""
        from mizoo.zoo.hub import publish
        from mizoo.zoo.storage import decoder_files

        return publish(decoder_files(self, repo_id), repo_id, private, token)

    def normalize(self, signals: np.ndarray | Tensor, own: bool = True) -> Tensor:
        """Make network input. Alignment uses the trials' `own` covariance, or the stored one."""
        if self.recipe.normalize == "euclidean" and own:
            return normalize(signals, "euclidean")
        if self.recipe.normalize == "euclidean" and self.reference is None:
            raise MizooError("This decoder stores no covariance to align by. Use --adapt online.")
        return normalize(signals, self.recipe.normalize, self.reference)

    def logits(self, x: Tensor) -> Tensor:
        """Run the network, and any calibration, on normalised trials."""
        logits = self.net(x)
        return logits if self.correction is None else logits + self.correction(self._features(x))

    def copy(self) -> "Decoder":
        return copy.deepcopy(self)

    def mark_changed(self, how: str) -> None:
        """Record a change in the card, dropping scores that were measured before it."""
        outdated = ("scores", "refitted", "audit", "summary", "command")
        kept = {key: value for key, value in self.about.items() if key not in outdated}
        if self.public_name:
            kept["base"] = self.public_name
        earlier = [change for change in kept.get("changes", []) if change != how]
        self.about, self.public_name = kept | {"changes": [*earlier, how]}, None

    def _features(self, x: Tensor) -> Tensor:
        try:
            return self.net.forward_features(x).float()
        except (NotImplementedError, MizooError):  # a network that gives logits alone
            return self.net(x).float()

    def _check_every_class(self, parts: Sequence[Trials]) -> None:
        needed = getattr(self.net, "min_shots", 1)
        short = [
            f"{count} of {name}"
            for label, name in enumerate(self.recipe.classes)
            if (count := sum(int((part.labels == label).sum()) for part in parts)) < needed
        ]
        if short:
            raise MizooError(
                f"{listing(part.name for part in parts)}: calibration needs at least {needed} "
                f"labelled trial{'s' * (needed > 1)} of every class, and found {listing(short)}. "
                "Check --events, or add a recording."
            )


def _in_batches(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return torch.cat([function(batch) for batch in x.split(_BATCH)])
