"""Any mizoo method as a scikit-learn classifier, for pipelines and MOABB's evaluations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.data.recipes import new_recipe
from mizoo.data.sources import Source
from mizoo.data.splits import Split
from mizoo.decoder.adaptation.modes import ADAPT_MODES
from mizoo.decoder.loading import load
from mizoo.evaluation.benchmark.setups import training_config
from mizoo.evaluation.benchmark.training import Blueprint, quiet_trainers
from mizoo.io.reading import ReadOptions, read
from mizoo.io.recording import Recording
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials


class DecoderClassifier(ClassifierMixin, BaseEstimator):
    """Train a method's config on MNE Epochs, or on microvolts `(n_trials, n_chans, n_times)`.

    An array's first sample is at the cue. Unless the config names a window, it is the whole trial
    from the cue on.

    Args:
        config: A method's config, by name or path.
        overrides: Dotted settings, such as `{"trainer.max_epochs": 10}`.
        channels: The names of an array's channels.
        sfreq: An array's rate in Hz.
        adapt: With `none`, each prediction depends on its own trial alone. `offline` aligns by
            all the trials passed in one call, and `online` by the earlier ones.
        random_state: The seed.

    Attributes:
        decoder_: The trained Decoder, which can be saved or published like any other.
        classes_: The labels, in the order of `predict_proba`'s columns.
    """

    def __init__(
        self,
        config: str = "eegnet",
        overrides: dict[str, Any] | None = None,
        *,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        adapt: str = "none",
        random_state: int = 0,
    ) -> None:
        self.config = config
        self.overrides = overrides
        self.channels = channels
        self.sfreq = sfreq
        self.adapt = adapt
        self.random_state = random_state

    def fit(self, X: Any, y: Any, subjects: Any = None) -> "DecoderClassifier":
        """Train. `subjects` says whose each trial is, so that each person is aligned apart."""
        check_option("adapt mode", self.adapt, [m for m in ADAPT_MODES if m != "feedback"])
        config = training_config(self.config, self.overrides or {})
        blueprint, recording = Blueprint(config), self._read(X)
        owners = np.ones(recording.n_segments, int) if subjects is None else np.asarray(subjects)
        if not np.shape(y) == owners.shape == (recording.n_segments,):
            raise MizooError(f"y and subjects need one value for each of {len(X)} trials.")
        classes, labels = np.unique(y, return_inverse=True)
        names = [str(name) for name in classes]
        data = blueprint.datamodule(self.random_state)
        if pretrained := config["model"]["init_args"].get("pretrained"):
            recipe = load(pretrained).recipe
            if set(names) != set(recipe.classes):
                recipe = replace(recipe, classes=names)
            labels = np.array([recipe.classes.index(name) for name in names])[labels]
        else:
            settings = data.recipe_settings | {"classes": names}
            if "window" not in config["data"]["init_args"]:
                seconds = recording.n_samples / recording.sfreq - recording.markers[0].offset
                settings["window"] = (0.0, seconds)
            recipe = new_recipe(Source(recording), settings)
        trials = replace(_cut(recording, recipe), labels=labels)
        people = [replace(trials[owners == who], subject=str(who)) for who in np.unique(owners)]
        data.use(Split(), recipe)
        with quiet_trainers():
            split = Split(*data.hold_out(people, data.val))
            self.decoder_ = blueprint.fit(split, recipe, self.random_state).decoder
        self.classes_ = classes
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return `(n_trials, n_classes)`."""
        check_is_fitted(self)
        recipe = self.decoder_.recipe
        probabilities = self.decoder_.probabilities(_cut(self._read(X), recipe), self.adapt)
        return probabilities[:, [recipe.classes.index(str(name)) for name in self.classes_]]

    def predict(self, X: Any) -> np.ndarray:
        """Return the likeliest label of each trial."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _read(self, X: Any) -> Recording:
        if hasattr(X, "info"):
            return read(X)
        if np.ndim(X) != 3:
            raise MizooError(f"X must be shaped (n_trials, n_chans, n_times), not {np.shape(X)}.")
        if absent := [name for name in ("channels", "sfreq") if getattr(self, name) is None]:
            raise MizooError(
                f"An array does not state its {listing(absent)}: pass that to DecoderClassifier, "
                "or use Epochs (in MOABB, return_epochs=True)."
            )
        return read(np.asarray(X), ReadOptions(channels=self.channels, sfreq=self.sfreq, unit="uV"))


def _cut(recording: Recording, recipe: Recipe) -> Trials:
    """Cut a trial from each epoch, hiding the labels that Epochs carry."""
    return recipe.trials(recording, {marker.name: "?" for marker in recording.markers})
