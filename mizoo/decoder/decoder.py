"""The Decoder: the whole function from a recording to class probabilities."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from mizoo.common.errors import MizooError, check_option
from mizoo.common.files import StrPath
from mizoo.decoder.adaptation.calibration import calibrated, with_classes_of
from mizoo.decoder.adaptation.modes import (
    Decoded,
    check_threshold,
    decode,
    decode_planned,
)
from mizoo.decoder.adaptation.session import Session
from mizoo.decoder.cautions import describe_flags, warn_if_unreliable
from mizoo.decoder.model import ANY_LENGTH_DECODERS, Model
from mizoo.decoder.predictions import column_names, extra_columns, prediction_columns
from mizoo.decoder.storage import decoder_files
from mizoo.io.reading import ReadOptions, read
from mizoo.io.recording import Recording
from mizoo.io.subject_ids import places
from mizoo.signal.epoching import Events
from mizoo.signal.plan import Plan, TooShortError
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials, say
from mizoo.zoo.folder import write_files

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)


class Decoder(Model):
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

    @classmethod
    def from_braindecode(cls, model: torch.nn.Module, recipe: Recipe, **args: Any) -> "Decoder":
        """Wrap a model trained in braindecode. The Recipe must describe the input it was given."""
        from mizoo.decoder.wrap import from_braindecode

        return from_braindecode(cls, model, recipe, **args)

    def predict(
        self,
        recording: Any,
        events: Events = None,
        adapt: str = "offline",
        *,
        window: Sequence[float] | None = None,
        classes: str | Sequence[str] | None = None,
        tta: str | None = None,
        reject: bool = False,
        threshold: float = 0.0,
        columns: str | Sequence[str] = (),
        **reading: Any,
    ) -> "pd.DataFrame":
        """Decode a recording. Its labels are reported, and teach only under `feedback`.

        Args:
            recording: A path, an MNE Raw or Epochs, or an array with `channels` and `sfreq`.
            events: Marker names to classes; `?` marks a trial of unknown class. Markers named
                after the classes need no entry. With no markers, a window slides by 1 s.
            adapt: The unlabelled signal that may be used: all trials of this recording
                (`offline`), only the current and earlier ones (`online`), or `none`.
                `feedback` is `online`, and learns each trial's label once it is decided.
            window: Seconds from the cue to a trial's start and end. By default the Recipe's,
                shortened to what the trials hold if the network takes any length.
            classes: Tell only these apart; see `narrowed`.
            tta: Also adapt the network's weights: `adabn`, `tent`, `t-time` or `shot`.
            reject: Leave flagged trials without a prediction.
            threshold: Do the same where no class reaches this probability.
            columns: Add any of `flags`, `subject`, `session`, `run` and `task`, at the end.
            **reading: Fields of `mizoo.io.ReadOptions`, such as `rename`, `unit` and `sfreq`.

        Returns:
            A row per trial: `file`, `onset`, `label`, `prediction` and `p_<class>`.
        """
        import pandas as pd

        if isinstance(recording, Trials) and (window is not None or classes is not None):
            raise MizooError("These trials are cut already: pass the recording, to narrow them.")
        decoder = self if window is None and classes is None else self.narrowed(window, classes)
        columns = column_names(columns)
        check_threshold(threshold)
        found = decoder.decode(_read(recording, reading), adapt, tta, events=events)
        trials, predictions = found.trials, found.predictions(reject, threshold)
        if text := describe_flags(trials, found.flags, found.decidable):
            log.warning("%s: %s", trials.name, text)
        warn_if_unreliable(decoder, trials, adapt)
        table = prediction_columns(trials, found.probabilities, decoder.recipe.classes, predictions)
        if columns:
            table |= extra_columns(columns, found.flags, places([Path(trials.name)])[0])
        return pd.DataFrame(table)

    def decode(
        self,
        trials: Trials | Recording,
        adapt: str = "offline",
        tta: str | None = None,
        *,
        events: Events = None,
    ) -> Decoded:
        """Give the probabilities and flags of one recording, and a Decoder that it has taught."""
        if isinstance(trials, Recording):
            return decode_planned(self, trials, self._plan(trials, events), adapt, tta)
        return decode(self, trials, adapt, tta)

    def trials(self, recording: Any, events: Events = None, **reading: Any) -> Trials:
        """Read a recording and cut it by the Recipe. The arguments are those of `predict`."""
        recording = _read(recording, reading)
        if isinstance(recording, Trials):
            return recording
        trials = self.recipe.cut(recording, self._plan(recording, events))
        say(trials.notes)
        return trials

    def probabilities(
        self, trials: Trials, adapt: str = "offline", tta: str | None = None
    ) -> np.ndarray:
        """Return `(n_trials, n_classes)` for the trials of one recording."""
        return self.decode(trials, adapt, tta).probabilities

    def session(
        self, adapt: str = "online", forgetting: float = 0.0, tta: str | None = None
    ) -> "Session[Decoder]":
        """Start decoding trial by trial. With `forgetting` above 0, alignment follows drift."""
        return Session(self, adapt, forgetting, tta)

    def calibrate(
        self,
        recordings: Any,
        events: Events = None,
        *,
        classes: str | Sequence[str] | None = None,
        **reading: Any,
    ) -> "Decoder":
        """Return a Decoder fitted to one person by their labelled trials, with no gradient step.

        Args:
            recordings: One recording as for `predict`, or a list of them in recorded order.
            events: As for `predict`. A class that the Decoder lacks is added to it.
            classes: The classes of the new Decoder, which may leave some out and add others.
            **reading: As for `predict`.
        """
        sources = recordings if isinstance(recordings, list | tuple) else [recordings]
        opened = [_read(source, reading) for source in sources]
        start = with_classes_of(self, opened, events, classes)
        parts = [start.trials(source, events) for source in opened]
        added = start.net_classes[len(self.net_classes) :]
        return calibrated(start, [part for part in parts if len(part)], added)

    def save(self, folder: StrPath) -> None:
        """Write the Decoder folder. An earlier Decoder there is replaced; other files stay."""
        path = Path(folder).expanduser()
        write_files(path, decoder_files(self, path.resolve().name))

    def push_to_hub(
        self, repo_id: str, private: bool | None = None, token: str | None = None
    ) -> str:
        """Publish to the Hugging Face Hub in one commit, and return that commit's id.

        With `private=None`, a new repository gets its owner's default visibility.
        """
        from mizoo.zoo.hub import publish

        return publish(decoder_files(self, repo_id), repo_id, private, token)

    def _plan(self, recording: Recording, events: Events) -> Plan:
        try:
            return self.epoching.plan(recording, events)
        except TooShortError as error:
            if self.net.any_length:
                raise
            fixed = f"{self.net_name} needs exactly that length. {ANY_LENGTH_DECODERS}"
            raise TooShortError(f"{error} {fixed}") from None


def _read(source: Any, reading: Mapping[str, Any]) -> Recording | Trials:
    for key in reading:
        check_option("reading option", key, ReadOptions.__dataclass_fields__)
    return source if isinstance(source, Trials) else read(source, ReadOptions(**reading))
