"""The GPU back-end: the kernels of kernels.cu, launched through CuPy.

All work goes to the current stream. Another stream is used only to record graphs.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from traceback import clear_frames
from typing import Any

import cupy
import numpy as np

from ..linalg.arrays import Vector
from ..linalg.operators import Entries, Operator
from ..model import Model
from . import device_array
from .cuda import WARP, Kernels, blocks_for, recorded
from .device import DeviceMatrix, DeviceOperator, HostOperator, space_of
from .device_array import DeviceArray, zeros
from .fused_cg import FusedCg
from .protocol import (
    ATY,
    AX,
    COEFFICIENTS,
    EXTRAPOLATED,
    MIXED,
    Q_MIXED,
    QX,
    Backend,
    DeviceMemoryError,
    Statistics,
    X,
    Y,
)

_OUT_OF_MEMORY = 2
_LARGEST_INDEX_32 = 2**31 - 1
_MOST_MEASURING_BLOCKS = 512
# A longer cone is projected by a block of threads.
_LONGEST_FOR_A_THREAD = 64
_LONGEST_GRAPH, _MOST_GRAPHS = 256, 8
# Vectors of length n and of length m on the device, the temporaries of scaling included.
_COLUMN_VECTORS, _ROW_VECTORS = 48, 27
# What an iteration reads and writes for each variable and each row, in entries of the matrix.
_COLUMN_TRAFFIC, _ROW_TRAFFIC = 11, 8


class CupyBackend(Backend):
    name = "cupy"
    xp = device_array
    A: DeviceOperator
    Q: DeviceOperator

    def __init__(self, model: Model) -> None:
        """The back-end stays on CuPy's current device, and has a memory pool of its own."""
        fits = max(model.n, model.m, model.A.data.size, model.Q.data.size) <= _LARGEST_INDEX_32
        index_type = np.int32 if fits else np.int64
        self._device, self._pool = cupy.cuda.Device(), cupy.cuda.MemoryPool()
        self._needed = _bytes_needed(model, index_type)
        self._matrices: list[DeviceMatrix] = []
        name = cupy.cuda.runtime.getDeviceProperties(self._device.id)["name"].decode()
        self.description = f"cupy, {name}"
        self.space = space_of(self._device)
        of_vectors = _COLUMN_TRAFFIC * model.n + _ROW_TRAFFIC * model.m
        self.iteration_cost = self.space.cost(2, model.nonzeros + model.A.data.size + of_vectors)
        self._n, self._m = np.int64(model.n), np.int64(model.m)
        with self.in_use():
            if self._needed > _free_bytes():
                cupy.get_default_memory_pool().free_all_blocks()
            if self._needed > _free_bytes():
                raise cupy.cuda.memory.OutOfMemoryError(self._needed, 0)
            if cupy.get_default_memory_pool().get_limit():
                self._pool.set_limit(size=_free_bytes())
            super().__init__(model)
            self._take_matrices(model, index_type)
            self._pool.free_all_blocks()  # those of the transposition
            self._allocate(model.n, model.m)

    def _take_matrices(self, model: Model, index_type: type[np.integer]) -> None:
        self._kernels = kernels = Kernels(index_type)
        matrices = self._matrices  # one by one, so that `release` finds them
        matrices.append(DeviceMatrix.of_host(kernels, self.space, model.A))
        matrices.append(matrices[0].transposed(model.n))
        matrices.append(DeviceMatrix.of_host(kernels, self.space, model.Q))
        A, transpose, Q = matrices
        self.A, self.Q = DeviceOperator(A, transpose), DeviceOperator(Q, Q)
        self.space.fused_cg = FusedCg(kernels, A, transpose, Q)
        blocks = min(blocks_for(max(model.n, model.m)), _MOST_MEASURING_BLOCKS)
        self._parts = zeros((2, len(Statistics._fields), blocks))
        self._totals = zeros((2, len(Statistics._fields)))
        # A graph holds addresses, not arrays: all that it touches lives as long as we do.
        self._table = zeros((_LONGEST_GRAPH + 1, len(COEFFICIENTS)))
        self._graphs: dict[tuple[int, bool], Any] = {}
        if cones := model.cones:
            own, is_long = self.space.own, cones.sizes > _LONGEST_FOR_A_THREAD
            self._short_cones, self._long_cones = (
                own(np.flatnonzero(each)) for each in (~is_long, is_long)
            )
            self._cone_starts = own(model.first_cone_row + cones.offsets)
            self._cone_kinds = own(cones.codes.astype(np.int64))
            self._cone_parameters = own(cones.parameters)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        try:  # on a full device, even the making of a context fails
            with self._device, cupy.cuda.using_allocator(self._pool.malloc):
                yield
        except Exception as error:
            if not _is_out_of_memory(error):
                raise
            clear_frames(error.__traceback__)  # they hold arrays
            free = 0
            with suppress(cupy.cuda.runtime.CUDARuntimeError):
                self.release()
                with self._device:
                    free = _free_bytes()
            raise DeviceMemoryError(
                f"the GPU has too little memory: about {self._needed:,} bytes are needed "
                f"and {free:,} are free"
            ) from None

    def release(self) -> None:
        self.is_released = True
        with self._device:
            self.space.fused_cg = None
            while self._matrices:
                self._matrices.pop().release()
            for name in list(vars(self)):
                if name == "_graphs" or isinstance(vars(self)[name], DeviceArray):
                    delattr(self, name)
            self._pool.free_all_blocks()

    def set_aside(self) -> None:
        """Nothing: the graphs hold addresses."""

    def take_up(self) -> None:
        pass

    def on_host(self, operator: Operator) -> Operator:
        return HostOperator(operator)

    def advance(self, table: Vector) -> None:
        for first in range(0, len(table), _LONGEST_GRAPH):
            part = table[first : first + _LONGEST_GRAPH]
            key = len(part), bool(self.linearises_Q)
            if key not in self._graphs:
                if len(self._graphs) == _MOST_GRAPHS:
                    del self._graphs[next(iter(self._graphs))]
                self._graphs[key] = recorded(partial(self._launch_iterations, len(part)))
            self._table[: len(part)].set(part)
            self._graphs[key].launch()

    def _launch_iterations(self, count: int) -> None:
        """They read their coefficients from the device's table."""
        kernels, n, work = self._kernels, self._n, self.work
        of_columns = self.columns, self.column_data, work
        of_rows = self._m, self.rows, self.row_data, self.forces, np.int64(self.first_cone_row)
        x, y = (Entries.SIGNED, work[EXTRAPOLATED]), (Entries.SIGNED, self.forces)
        kernels.launch("begin_block", blocks_for(int(n)), self._table, n, *of_columns)
        for step in range(count):
            row = self._table[step]
            self.A.matrix.launch("dual_step", *x, row, *of_rows)
            self._project(row)
            if self.linearises_Q:
                self.Q.times(work[MIXED], out=work[Q_MIXED])
            self.A.transpose.launch("primal_step", *y, row, n, *of_columns)

    def _project(self, coefficients: Any) -> None:
        """End the dual step in the rows of the cones."""
        if not self.cones:
            return
        cones = self._cone_starts, self._cone_kinds, self._cone_parameters
        rest = *cones, coefficients, self._m, self.rows, self.forces
        short, long = self._short_cones, self._long_cones
        self._kernels.launch(
            "project_short", blocks_for(short.size), short, np.int64(short.size), *rest
        )
        self._kernels.launch("project_long", long.size, long, np.int64(long.size), *rest)

    def measure(self, points: Sequence[int]) -> list[Statistics]:
        sizes = self._n, self._m, np.int64(self.first_cone_row)
        arrays = self.columns, self.rows, self.column_data, self.row_data
        blocks = self._parts.shape[2]
        for which in points:
            self.Q.times(self.columns[which, X], out=self.columns[which, QX])
            self.A.times(self.columns[which, X], out=self.rows[which, AX])
            self.A.transpose.launch(
                "multiply", Entries.SIGNED, self.rows[which, Y], self.columns[which, ATY]
            )
            arguments = np.int32(which), *sizes, *arrays, self._parts[which]
            self._kernels.launch("measure", blocks, *arguments)
        parts = self._parts, np.int64(blocks), self._totals
        self._kernels.launch("combine_parts", self._totals.size, *parts, threads=WARP)
        totals = self._totals.get().tolist()
        return [self.with_cones(Statistics(*totals[which]), which) for which in points]


def _bytes_needed(model: Model, index_type: type[np.integer]) -> int:
    index, of_A = np.iinfo(index_type).bits // 8, model.A.data.size
    vectors = 8 * (_COLUMN_VECTORS * model.n + _ROW_VECTORS * model.m)
    return (model.nonzeros + of_A) * (8 + index) + max(vectors, 2 * of_A * index)


def _free_bytes() -> int:
    """Within what the user's limit on CuPy's default pool leaves."""
    free, pool = cupy.cuda.runtime.memGetInfo()[0], cupy.get_default_memory_pool()
    return max(min(free, pool.get_limit() - pool.used_bytes()), 0) if pool.get_limit() else free


def _is_out_of_memory(error: Exception) -> bool:
    """The pool has an error of its own. A graph or a module fails with CUDA's status."""
    is_of_pool = isinstance(error, cupy.cuda.memory.OutOfMemoryError)
    is_of_cuda = type(error).__module__.startswith("cupy")
    return is_of_pool or (is_of_cuda and getattr(error, "status", None) == _OUT_OF_MEMORY)
