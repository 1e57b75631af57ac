"""When interior steps should pause for a guess at the active set."""

import numpy as np

from ..linalg.arrays import Mask
from .active_set import ActiveSet
from .interior import InteriorPoint

# It is guessed at this error, unless it is clearer than this: interior steps are then about to
# finish, and degeneracy may spoil the guess.
_NEAR, _SLOW_AMBIGUITY = 1e-6, 5e-4
# Where steps are nearly free it is also guessed, up to so many times, when an interior step has
# changed it by at most one. Such a guess is given up if its own first step changes so many.
_EARLY_GUESSES, _FAR_OFF = 2, 30


class Crossover:
    """For one run of interior steps."""

    def __init__(self, is_free: bool, is_strict: bool) -> None:
        self._is_free, self._is_strict, self._was_near = is_free, is_strict, False
        self._early_left = _EARLY_GUESSES * is_free
        self._tight: Mask | None = None

    def guess(self, interior: InteriorPoint, error: float) -> ActiveSet | None:
        if self._was_near:
            return None
        if error <= _NEAR:
            self._was_near = True
            is_slow = self._is_strict and interior.ambiguity() > _SLOW_AMBIGUITY
            return interior.active_set() if self._is_free or is_slow else None
        if not self._early_left:
            return None
        before, self._tight = self._tight, interior.tight()
        if before is None or np.count_nonzero(self._tight != before) > 1:
            return None
        self._early_left -= 1
        return interior.active_set(_FAR_OFF)
