"""Any method or pretrained decoder as a scikit-learn classifier, for pipelines and MOABB."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from mizoo.common.configs import find_config
from mizoo.common.errors import MizooError, check_option, listing
from mizoo.data.splits import Split
from mizoo.decoder.adaptation.calibration import with_classes_of
from mizoo.decoder.adaptation.modes import ADAPT_MODES
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.decoder.model import class_names
from mizoo.evaluation.benchmark.setups import SOURCE_KEYS, training_config
from mizoo.evaluation.benchmark.training import Blueprint, quiet_trainers
from mizoo.io.formats.mne_objects import quiet
from mizoo.io.reading import ReadOptions, read
from mizoo.io.recording import Recording
from mizoo.signal.cues import USUAL_CLASSES
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials, say

log = logging.getLogger(__name__)

_MOABB_COLUMNS = {"subject", "session", "run"}
# Many of MOABB's data sets count time from a fixation cross, 1 to 4 s before the cue.
_LATE_START = 1.0


class DecoderClassifier(ClassifierMixin, BaseEstimator):
    """Decode MNE Epochs, or microvolts `(n_trials, n_chans, n_times)`.

    Args:
        config: A method's config to train, by name or path; or a pretrained decoder, as a
            `Decoder` or anything that `mizoo.load` takes. A new network reads the whole trial from
            the cue on, unless its config names a window.
        overrides: Dotted settings of the training, such as `{"trainer.max_epochs": 10}`.
        channels: The names of an array's channels.
        sfreq: An array's rate in Hz.
        adapt: With `none`, each prediction depends on its own trial alone, and is aligned by the
            trials given to `fit`. `offline` aligns by all the trials passed in one call, which
            suits a new person or day, and `online` by the earlier ones.
        random_state: The seed.
        learn: What a pretrained decoder does with the labels: `nothing`, `calibrate` or `finetune`.
        classes: The class of each label, as a mapping or in the labels' sorted order. By default
            the labels or the Epochs name them, or else they follow the alphabet, as in MOABB.
        tmin: Seconds from the cue to each trial's first sample. By default the Epochs say. It is 0
            for an array, and for MOABB's Epochs where they start at 1 s or later.
        trust_code: Run the Python file that the decoder holds, if it has one.

    Attributes:
        decoder_: The fitted Decoder, which can be saved or published like any other.
        classes_: The labels, in the order of `predict_proba`'s columns.
    """

    # What an estimator lacks that an earlier release pickled.
    _class_names: Sequence[str] = ()
    tmin: float | None = None

    def __init__(
        self,
        config: str | Decoder = "eegnet",
        overrides: dict[str, Any] | None = None,
        *,
        channels: Sequence[str] | None = None,
        sfreq: float | None = None,
        adapt: str = "none",
        random_state: int = 0,
        learn: str = "nothing",
        classes: Mapping[Any, str] | Sequence[str] | None = None,
        tmin: float | None = None,
        trust_code: bool = False,
    ) -> None:
        self.config = config
        self.overrides = overrides
        self.channels = channels
        self.sfreq = sfreq
        self.adapt = adapt
        self.random_state = random_state
        self.learn = learn
        self.classes = classes
        self.tmin = tmin
        self.trust_code = trust_code

    def fit(self, X: Any, y: Any, subjects: Any = None) -> "DecoderClassifier":
        """Learn. Each of the `subjects`, by default those of Epochs' metadata, is aligned apart."""
        check_option("adapt mode", self.adapt, [m for m in ADAPT_MODES if m != "feedback"])
        check_option("value of learn", self.learn, ["nothing", "calibrate", "finetune"])
        base, X = self._pretrained(), _joined(X)
        recording, y = self._read(X), np.asarray(y)
        people, sessions = _owners(X, recording.n_segments)
        people = people if subjects is None else np.asarray(subjects).astype(str)
        if not y.shape == people.shape == sessions.shape:
            raise MizooError(f"y and subjects need one value for each of {len(sessions)} trials.")
        classes, labels = np.unique(y, return_inverse=True)

        def parts(epoching: Epoching) -> list[Trials]:
            places = np.array([epoching.recipe.classes.index(name) for name in names])
            trials = replace(_cut(recording, epoching), labels=places[labels])
            return [
                replace(trials[rows], subject=people[rows][0], session=sessions[rows][0])
                for rows in _groups(people, sessions)
            ]

        if base is None or self.learn == "finetune":
            config = training_config("finetune" if base else str(self.config), self.overrides or {})
            blueprint = Blueprint(config)
            needs = blueprint.method(base).needs()
            names = self._names(X, y, classes, needs.recipe, required=False)
            source = dict.fromkeys(SOURCE_KEYS) | {"recordings": recording, "classes": names}
            data = blueprint.datamodule(self.random_state, **source)
            if needs.recipe is None:
                start = -recording.markers[0].offset
                whole = (max(start, 0.0), start + recording.n_samples / recording.sfreq)
                data.recipe_settings.setdefault("window", whole)
            with quiet_trainers():
                data.follow(needs)
                split = Split(*data.hold_out(parts(data.epoching), data.val))
                decoder = blueprint.fit(split, data.recipe, self.random_state, base).decoder
        elif self.overrides:
            raise MizooError('overrides set a training: add learn="finetune", or drop them.')
        else:
            names = self._names(X, y, classes, base.recipe, required=True)
            if self.learn == "calibrate":
                decoder = with_classes_of(base, [], None, names)
                decoder = decoder.calibrate(parts(decoder.epoching))
            else:
                decoder = base if {*names} == {*base.recipe.classes} else base.narrowed(None, names)
            if (self.learn, self.adapt) == ("nothing", "none"):
                decoder = _aligned_by(decoder, _cut(recording, decoder.epoching))
        self.decoder_, self.classes_, self._class_names = decoder, classes, names
        return self

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return `(n_trials, n_classes)`."""
        check_is_fitted(self)
        decoder, X = self.decoder_, _joined(X)
        trials = _cut(self._read(X), decoder.epoching)
        found = np.empty((len(trials), len(decoder.recipe.classes)))
        for rows in _groups(*_owners(X, len(trials))):
            found[rows] = decoder.probabilities(trials[rows], self.adapt)
        names = self._class_names or map(str, self.classes_)
        return found[:, [decoder.recipe.classes.index(name) for name in names]]

    def predict(self, X: Any) -> np.ndarray:
        """Return the likeliest label of each trial."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _pretrained(self) -> Decoder | None:
        if isinstance(self.config, Decoder):
            return self.config
        try:
            find_config(self.config)
        except MizooError as no_config:
            try:
                return load(self.config, self.trust_code)
            except MizooError as error:
                if Path(self.config).is_dir():
                    raise
                raise MizooError(f"{error} Nor is it a config. {no_config}") from None
        if self.learn != "nothing":
            raise MizooError(f"learn is for a pretrained decoder, and {self.config} is a config.")
        return None

    def _names(
        self, X: Any, y: np.ndarray, labels: np.ndarray, recipe: Recipe | None, required: bool
    ) -> list[str]:
        """Find the class that each label stands for. `recipe` is a pretrained model's."""
        known = recipe.classes if recipe else ()
        if self.classes is not None:
            given = self.classes
            names = [given.get(k) for k in labels] if isinstance(given, Mapping) else [*given]
            if None in names or not len(labels) == len(names) == len({*names}):
                raise MizooError(f"classes must name a class for each label: {listing(labels)}.")
            return class_names(list(map(str, names)), known)
        readings = [list(map(str, labels))]
        if hasattr(X, "events"):
            pairs = sorted(set(zip(y.tolist(), X.events[:, 2].tolist(), strict=True)))
            events = {code: name for name, code in X.event_id.items()}
            if len(pairs) == len(labels) == len({code for _, code in pairs}):
                readings.append([events[code] for _, code in pairs])
        meaningful = {*known, *USUAL_CLASSES}
        for reading in readings:
            if {*(names := class_names(reading, known or USUAL_CLASSES))} <= meaningful:
                return names
        # In another order, the alphabet's and the decoder's own would be equally likely.
        if len(labels) == len(known) and list(known) == sorted(known):
            log.info("Taking the labels %s for %s.", listing(labels), listing(known))
            return list(known)
        if required:
            raise MizooError(
                f"Say which class each of the labels {listing(labels)} is, with "
                f"classes={{label: class}}. The decoder knows {listing(known)}."
            )
        return readings[0]

    def _read(self, X: Any) -> Recording:
        tmin = self.tmin
        if hasattr(X, "info"):
            from_moabb = X.metadata is not None and {*X.metadata} >= _MOABB_COLUMNS
            tmin = 0.0 if tmin is None and from_moabb and X.tmin >= _LATE_START else tmin
            recording = read(X)
        elif np.ndim(X) != 3:
            raise MizooError(f"X must be shaped (n_trials, n_chans, n_times), not {np.shape(X)}.")
        elif absent := [name for name in ("channels", "sfreq") if getattr(self, name) is None]:
            raise MizooError(
                f"An array does not state its {listing(absent)}: pass that to DecoderClassifier, "
                "or use Epochs (in MOABB, return_epochs=True)."
            )
        else:
            options = ReadOptions(channels=self.channels, sfreq=self.sfreq, unit="uV")
            recording = read(np.asarray(X), options)
        if tmin is None:
            return recording
        markers = tuple(replace(marker, offset=-tmin) for marker in recording.markers)
        return replace(recording, markers=markers)


def _aligned_by(decoder: Decoder, trials: Trials) -> Decoder:
    """Keep what offline decoding learns of unlabelled trials, to decode others one at a time."""
    adapted = decoder.decode(trials, "offline").decoder.copy()
    if decoder.recipe.normalize == "euclidean":
        aligned = decoder.aligned(trials)
        adapted.reference, adapted.reference_trials = aligned.covariance, int(aligned.clean.sum())
        adapted.mark_changed("adapted to the unlabelled trials of a recording")
    return adapted


def _joined(X: Any) -> Any:
    """scikit-learn splits Epochs into a list of single ones."""
    if not (isinstance(X, list | tuple) and X and hasattr(X[0], "info")):
        return X
    import mne

    with quiet():
        return mne.concatenate_epochs(list(X))


def _owners(X: Any, count: int) -> list[np.ndarray]:
    """Give each trial's subject and session, as far as Epochs' metadata has them."""
    table = X.metadata if hasattr(X, "info") and X.metadata is not None else {}
    return [np.array(table.get(key, ["1"] * count)).astype(str) for key in ("subject", "session")]


def _groups(people: np.ndarray, sessions: np.ndarray) -> list[np.ndarray]:
    return [
        (people == p) & (sessions == s) for p, s in sorted({*zip(people, sessions, strict=True)})
    ]


def _cut(recording: Recording, epoching: Epoching) -> Trials:
    """Cut a trial from each epoch, hiding the labels that Epochs carry."""
    trials = epoching.trials(recording, {marker.name: "?" for marker in recording.markers})
    say(trials.notes)
    if len(trials) != recording.n_segments:
        raise MizooError(f"Only {len(trials)} of the {recording.n_segments} trials can be cut.")
    return trials
