"""The metric of the iteration: a scale for each variable and row, which of them move, and norms."""

from collections.abc import Iterator
from itertools import cycle

from ..backends.protocol import Scales
from ..linalg.arrays import Mask
from .norms import Norms, estimate_norms
from .scaling import Scaling, ruiz_scalings
from .setup import Setup


class Metric:
    """For one run of the iteration. The other methods keep the set-up's own scaling.

    Attributes:
        may_move, rows_may_move: The variables that are not folded into their rows, and the rows
            that are not folded into their variables.
    """

    _norms: Norms | None
    _key: bytes | None

    def __init__(self, setup: Setup, may_move: Mask, rows_may_move: Mask) -> None:
        self._setup, self.scaled = setup, setup.scaled
        self.may_move, self.rows_may_move = may_move, rows_may_move
        self._others: Iterator[Scaling] | None = None
        self._take(self.scaled.scaling, may_move, rows_may_move)
        self._key = may_move.tobytes() + rows_may_move.tobytes()

    @property
    def norms(self) -> Norms:
        """Estimated when first asked for: a warm re-solve may never iterate."""
        setup = self._setup
        if self._norms is None and self._key in setup.known_norms:
            self._norms = setup.known_norms[self._key]
        if self._norms is None:
            moving, is_on_host = self._moving_scales(self.scales), self.scaled.device is None
            space = self.scaled.model.columns if is_on_host else setup.backend.space
            self._norms = estimate_norms(setup.backend, moving, setup.exact_diagonal, space)
            if self._key is not None:
                # A solve has two metrics: its own, and that of its search for a conflict.
                setup.known_norms = dict([*setup.known_norms.items()][-1:])
                setup.known_norms[self._key] = self._norms
        return self._norms

    def rescale(self) -> None:
        """Go on to the next of the other scalings."""
        scaled = self.scaled
        self._others = self._others or cycle(
            ruiz_scalings(scaled.A, scaled.Q, scaled.model, scaled.scaling)
        )
        self._take(next(self._others), *self.scales[2:])
        self._setup.backend.rescale(self.scales)

    def move_only(self, columns: Mask, rows: Mask) -> None:
        self._take(self._scaling, columns, rows)
        self._setup.backend.rescale(self.scales)

    def _take(self, scaling: Scaling, columns: Mask, rows: Mask) -> None:
        """What moves keeps its scales. Equilibrated by itself, a lasso took five times as long."""
        self._scaling, self.scales = scaling, Scales(*scaling, columns, rows)
        self._key = self._norms = None

    @staticmethod
    def _moving_scales(scales: Scales) -> Scaling:
        return Scaling(scales.columns * scales.moving_columns, scales.rows * scales.moving_rows)
