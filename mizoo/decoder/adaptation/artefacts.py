"""Tell which trials are too loud to learn from, by the trials before them."""

from collections import deque

import numpy as np
from torch import Tensor

LOUDEST = 25.0
"""The most power that a channel of a sound trial has, in times its usual power."""
SWAMPED = 10.0
"""The most that the mean over sound trials has."""
REMEMBERED = 64


class ArtefactGuard:
    """Follows each channel's usual power: the lower quartile over the latest trials, loud or not.

    So a burst is kept out, whereas a lasting change of gain becomes usual in the end.
    """

    def __init__(self) -> None:
        self._latest: deque[np.ndarray] = deque(maxlen=REMEMBERED)
        self._usual: np.ndarray | float = np.inf
        self._total: np.ndarray | float = 0.0
        self._n_sound = 0

    def is_sound(self, trial: Tensor) -> bool:
        return bool((_power(trial) <= LOUDEST * self._usual).all())

    def admit(self, trial: Tensor) -> bool:
        """Note a trial `(n_chans, n_times)`, and say whether it may be learned from."""
        power, sound = _power(trial), self.is_sound(trial)
        self._latest.append(power)
        quartile = np.sort(self._latest, axis=0)[len(self._latest) // 4]
        self._usual = np.where(quartile > 0, quartile, np.inf)
        if sound:
            self._total, self._n_sound = self._total + power, self._n_sound + 1
        return sound

    def was_misled(self) -> bool:
        """Tell, once, that the trials admitted so far began with a burst."""
        if not np.any(self._total / max(self._n_sound, 1) > SWAMPED * self._usual):
            return False
        self._total, self._n_sound = 0.0, 0
        return True


def _power(trial: Tensor) -> np.ndarray:
    return np.square(trial.numpy(), dtype=np.float64).mean(-1)
