"""How long the iteration would take by itself. Newton steps must promise to be quicker."""

import math


class Forecast:
    def __init__(self) -> None:
        self._excesses: list[tuple[int, float]] = []

    def note(self, iterations: int, excess: float) -> None:
        """After so many, the iteration's error is `excess` times the tolerance."""
        self._excesses.append((iterations, excess))

    @property
    def iterations(self) -> int:
        """Those made so far."""
        return self._excesses[-1][0]

    def iterations_left(self) -> float:
        """Until the tolerance, at the rate of the later half of those so far."""
        iterations, excess = self._excesses[-1]
        then, before = next(each for each in self._excesses[::-1] if 2 * each[0] <= iterations)
        if not (then and 1 < excess < before):
            return math.inf
        return (iterations - then) * math.log(excess) / math.log(before / excess)
