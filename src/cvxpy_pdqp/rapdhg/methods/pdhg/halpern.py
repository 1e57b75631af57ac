"""The reflected Halpern step (Lu and Yang, 2024), which takes over a solve that goes on.

Q is a second dual block, as in HPR-QP (Chen and others, 2025), so ‖Q‖ does not limit τ. With s
that block's step, PDHG is nonexpansive if τ(σ‖A‖² + s‖Q‖) ≤ 1, and s = 1 is a plain gradient step.
"""

import math

import numpy as np

from ...backends.protocol import COEFFICIENTS, Statistics
from ...linalg.arrays import Vector
from ...prepare.norms import Norms
from .steps import SAFETY, updated_weight

# Halpern's steps begin at the first restart after this iteration. Until then rAPDHG is as fast.
TAKEOVER = 400
# The values of `restart_artificial` and `weight_smoothing` under Halpern's steps.
ARTIFICIAL, _SMOOTHING = 0.1, 0.7
# Each block gets at least this share of what the condition allows.
_LEAST_SHARE = 0.1


class Halpern:
    def __init__(self) -> None:
        self._share_of_Q = 0.5

    def coefficients(self, first: int, count: int, weight: float, norms: Norms) -> Vector:
        A = norms.A or 1.0
        tau = SAFETY / (weight * A)
        s = self._share_of_Q / max(tau * norms.Q, self._share_of_Q)
        table = np.empty((count, len(COEFFICIENTS)))
        table[:, :-1] = 2 * s / (1 + s), 1.0, 0.0, tau, (SAFETY / tau - s * norms.Q) / A**2
        table[:, -1] = 1 / np.arange(first + 2, first + count + 2)
        return table

    def updated_weight(self, weight: float, moved: Statistics, norms: Norms) -> float:
        """Both blocks count in the dual distance, and share the step as they have moved."""
        of_x, of_y = math.sqrt(moved.x_distance_squared), math.sqrt(moved.y_distance_squared)
        of_Q = math.sqrt(norms.Q * max(moved.curvature, 0.0)) / (norms.A or 1.0)
        if of_Q > 0:
            share = (self._share_of_Q + of_Q / (of_Q + of_y)) / 2
            self._share_of_Q = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
        return updated_weight(weight, of_x, math.sqrt(of_y * of_y + of_Q * of_Q), _SMOOTHING)
