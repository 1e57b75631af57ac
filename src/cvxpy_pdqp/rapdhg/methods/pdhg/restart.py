"""When to restart, as pure functions of scalars."""

import math
from dataclasses import dataclass

from ...backends.protocol import Statistics
from ...settings import Settings
from ...verify.residuals import Residuals


@dataclass
class Epoch:
    """The stretch of iterations since the last restart."""

    first_error: float
    last_error: float = math.inf
    length: int = 0


def restart_error(point: Statistics, residuals: Residuals, weight: float, rule: str) -> float:
    """The error by which candidates are compared and restarts are timed."""
    if rule == "relative":
        return residuals.relative_error
    return math.sqrt(weight * point.violation_squared + point.stationarity_squared / weight)


def is_due(
    epoch: Epoch, error: float, iterations: int, settings: Settings, artificial: float
) -> bool:
    """Whether to restart at a candidate with this error, after `iterations` in all.

    `artificial` is the share of those that an epoch may hold.
    """
    match settings.restart:
        case "adaptive":
            sufficient = error <= settings.restart_sufficient * epoch.first_error
            stalled = epoch.last_error < error <= settings.restart_necessary * epoch.first_error
            too_long = epoch.length >= artificial * iterations
            return sufficient or stalled or too_long
        case "halving":
            return error <= epoch.first_error / 2
        case "fixed":
            return epoch.length >= settings.restart_period
    return False
