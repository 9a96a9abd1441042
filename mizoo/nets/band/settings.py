"""The constants of the band networks. A saved Decoder holds all of them, as `settings`.

The defaults are those of the first band decoders, and never change. They were set by hand on the
EEGMMIDB folds, but `own_kept` on OpenBCI and vr. configs/zoo has today's decoders' own values, and
docs/general-decoders.md the equations and the ablations.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.layers.centring import PRIOR_TRIALS


@dataclass(frozen=True)
class Settings:
    """The constants of `band-tangent`.

    Attributes:
        eigenvalue_floor: Added to a covariance's eigenvalues, as a share of their mean.
        focus_metres: The width of the spatial prior, a Gaussian around each hand area.
        focus_floor: What that prior leaves to a distant electrode.
        focus_behind: How far the hand area lies from C3 towards CP3.
        coverage_exponent: Fewer electrodes give less evidence; this power of that is scaled back.
        length_exponent: Shorter trials are noisier, so logits shrink by this power of the length.
        centre_trials: The stored mean feature counts as this many trials of a new recording.
        gain_penalty: The ridge on the bands' gains in the fit.
        self_training_trials: Shorter recordings say too little about which bands agree.
        self_training_penalty: The ridge on the bands' gains in self-training.
        sharpness: How hard self-training makes its own decisions.
        spatial_variance: In calibration, how far people's spatial weights differ.
        band_variance: In calibration, how far people's band gains differ.
        band_decay: How fast a person's spatial weights change from band to band; 0 for never.
    """

    eigenvalue_floor: float = 0.05
    focus_metres: float = 0.047
    focus_floor: float = 0.05
    focus_behind: float = 0.4
    coverage_exponent: float = 0.25
    length_exponent: float = 0.4
    centre_trials: float = PRIOR_TRIALS
    gain_penalty: float = 0.03
    self_training_trials: float = 60
    self_training_penalty: float = 0.01
    sharpness: float = 3.0
    spatial_variance: float = 2.5
    band_variance: float = 0.25
    band_decay: float = 0.0

    def changed(self, changes: Mapping[str, Any] | None) -> Self:
        """Take other values from a config."""
        if not isinstance(changes, Mapping | None):
            raise MizooError(f"settings must map names to numbers, not {changes!r:.80}.")
        for name, value in (changes or {}).items():
            check_option("setting", name, asdict(self))
            if type(value) not in (int, float) or not 0 <= value < math.inf:
                raise MizooError(f"The setting {name} must be 0 or more, not {value!r:.80}.")
        return replace(self, **(changes or {}))


@dataclass(frozen=True)
class DiscriminantSettings(Settings):
    """The constants of `band-tangent-v2`. A stage is left out when its constant is 0.

    Attributes:
        power_weight: The scale of a band's log power, beside its channel pairs.
        variance_penalty: A channel's own power is noisier than its covariance with another, so
            its ridge is this many times larger.
        lateral_kept: With a baseline to align on, this share of a recording's mean
            lateralisation counts as evidence.
        few_trials_kept: More of it counts in a short recording, which is often of one class.
        few_trials: The number of trials at which that extra share has halved.
        few_trials_exponent: How sharply it falls.
        contrast_kept: The share of the trials' mean difference from baseline that is evidence.
        own_contrast: How much a person's own contrast with the baseline adds to the logit of
            `rest`, offline and online.
        own_kept: The share of that contrast, which these very trials gave, that is evidence
            against `rest`. It lets a recording hold imagery alone.
        own_rest: As `own_contrast`, but offline alone, and as a share of that logit's spread.
        own_rest_trials: The trials at which `own_contrast` has half its say, or `own_rest` any.
        contrast_pieces: Pieces of a trial that are compared with the baseline, from end to end.
    """

    coverage_exponent: float = 0.15
    power_weight: float = 5.0
    variance_penalty: float = 8.0
    lateral_kept: float = 0.6
    few_trials_kept: float = 1.7
    few_trials: float = 8
    few_trials_exponent: float = 4
    contrast_kept: float = 0.5
    own_contrast: float = 0.0
    own_kept: float = 0.25
    own_rest: float = 0.7
    own_rest_trials: float = 10
    contrast_pieces: int = 3
