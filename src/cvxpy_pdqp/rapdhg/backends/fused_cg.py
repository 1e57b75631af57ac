"""Conjugate gradients on the GPU, as the kernels of cg.cu: many steps for each launch."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..linalg.krylov import NormalEquations
from ..linalg.operators import Entries
from .cuda import CG_STATE, CG_VECTORS, WARP, Kernels, blocks_for, recorded
from .device import DeviceMatrix
from .device_array import DeviceArray, zeros

# The steps of one graph. A solve takes some tens, and a kernel that is left over ends at once.
_STEPS = 32
_MOST_BLOCKS = 512
# What a step reads and writes for each variable and each row, in entries of the matrix.
_COLUMN_TRAFFIC, _ROW_TRAFFIC = 14, 2
# To start a step's kernels from a graph takes about as long as this many launches.
_LAUNCHES = 2


class FusedCg:
    """Solves `NormalEquations`. Its memory and its graph are made when they are first needed."""

    def __init__(
        self, kernels: Kernels, A: DeviceMatrix, transpose: DeviceMatrix, Q: DeviceMatrix
    ) -> None:
        self._kernels, self._A, self._transpose, self._Q = kernels, A, transpose, Q
        entries = 2 * A.size + Q.size + _COLUMN_TRAFFIC * Q.rows + _ROW_TRAFFIC * A.rows
        self.step_cost = A.space.cost(_LAUNCHES, entries)
        self._graph: Any = None

    def solve(
        self,
        system: NormalEquations,
        rhs: Any,
        accuracy: float,
        steps: int,
        count: Callable[[int], None],
    ) -> Any:
        """As `conjugate_gradients`. `count` is told of the steps after each graph."""
        if self._graph is None:
            self._prepare()
        self._vectors[:], self._weights[:] = 0.0, 0.0
        self._weights[system.rows] = system.weights
        listed = np.int64(rhs.size), system.columns, rhs, system.added, system.pivots
        self._kernels.launch("cg_load", blocks_for(rhs.size), self._n, self._vectors, *listed)
        state = dict.fromkeys(CG_STATE, 0.0)
        state |= {"is_going": 1.0, "wanted": accuracy**2, "most_steps": float(steps)}
        self._state.set(np.array(list(state.values())))
        while state["is_going"]:
            self._graph.launch()
            before, state = state, dict(zip(CG_STATE, self._state.get().tolist(), strict=True))
            count(int(state["steps"] - before["steps"]))
        return self._vector("solution")[system.columns]

    def _vector(self, name: str) -> DeviceArray:
        return self._vectors[CG_VECTORS.index(name)]

    def _prepare(self) -> None:
        n, m = self._Q.rows, self._A.rows
        self._n, self._vectors = np.int64(n), zeros((len(CG_VECTORS), n))
        self._weights, self._forces, self._state = zeros(m), zeros(m), zeros(len(CG_STATE))
        self._parts = zeros(min(blocks_for(n), _MOST_BLOCKS))
        self._graph = recorded(self._launch_steps)

    def _launch_steps(self) -> None:
        for _ in range(_STEPS):
            self._launch_step()

    def _launch_step(self) -> None:
        """It begins with the move of the step before, which at first has the length 0."""
        launch, state, parts = self._kernels.launch, self._state, self._parts
        shared, sums = (state, self._n, self._vectors), (state, parts, np.int64(parts.size))
        direction, is_free = self._vector("direction"), self._vector("is_free")
        launch("cg_move", parts.size, *shared, parts)
        launch("cg_decide", 1, *sums, np.int32(False), threads=WARP)
        launch("cg_turn", parts.size, *shared)
        for matrix, vector, factors, out in (
            (self._A, direction, self._weights, self._forces),
            (self._transpose, self._forces, is_free, self._vector("image")),
            (self._Q, direction, is_free, self._vector("q_direction")),
        ):
            matrix.launch("cg_multiply", Entries.SIGNED, vector, state, factors, out)
        launch("cg_curve", parts.size, *shared, parts)
        launch("cg_decide", 1, *sums, np.int32(True), threads=WARP)
