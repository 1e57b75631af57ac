"""The GPU back-end: the kernels of kernels.cu, launched through CuPy.

All work goes to the current stream. Another stream is used only to record graphs.
"""

from typing import Any

import cupy
import numpy as np

from ..linalg.arrays import Matrix, Vector
from ..linalg.csr import row_lengths
from ..problem import Model
from . import cuda
from .cuda import BLOCK, WARP
from .protocol import (
    AVERAGE,
    AX,
    COEFFICIENTS,
    CURRENT,
    EXTRAPOLATED,
    MIXED,
    Q_MIXED,
    QX,
    Backend,
    Entries,
    Operator,
    Statistics,
    X,
    Y,
)

# Up to these lengths a row gets a thread, or a warp; a longer one gets a block.
_SHORT_ROW, _MEDIUM_ROW = 8, 2048
_LARGEST_INDEX_32 = 2**31 - 1
_MOST_MEASURING_BLOCKS = 512
_LONGEST_GRAPH, _MOST_GRAPHS = 256, 8
# Estimates, for the polish's budget: an iteration's launches, and the GPU's lead over one core.
_LAUNCH_COST, _SPEED = 20_000, 50
# Vectors of length n and of length m on the device, the temporaries of scaling included.
_COLUMN_VECTORS, _ROW_VECTORS = 40, 20


class DeviceMatrix:
    """CSR on the device, with its rows binned by length."""

    def __init__(self, matrix: Any, index_type: type[np.integer]) -> None:
        bins = np.searchsorted((_SHORT_ROW, _MEDIUM_ROW), row_lengths(matrix))
        short, medium, long = np.bincount(bins, minlength=3).tolist()
        indptr, indices, order = (
            cupy.asarray(array.astype(index_type, copy=False))
            for array in (matrix.indptr, matrix.indices, np.argsort(bins, kind="stable"))
        )
        data = cupy.asarray(matrix.data)
        self._arguments = indptr, indices, data, order, np.int64(short), np.int64(medium)
        self._blocks = _blocks(short) + _blocks(medium * WARP) + long
        self.rows = bins.size

    def launch(self, kernel: Any, *arguments: Any) -> None:
        if self._blocks:  # CuPy would raise an empty grid to one block
            kernel((self._blocks,), (BLOCK,), (*self._arguments, *arguments))


class DeviceOperator:
    def __init__(self, kernel: Any, matrix: DeviceMatrix, transpose: DeviceMatrix) -> None:
        self._kernel, self.matrix, self.transpose = kernel, matrix, transpose

    def times(self, vector: Any, entries: Entries = Entries.SIGNED, out: Any = None) -> Any:
        out = cupy.empty(self.matrix.rows) if out is None else out
        self.matrix.launch(self._kernel, np.int32(entries), vector, out)
        return out

    def transposed_times(self, vector: Any, entries: Entries = Entries.SIGNED) -> Any:
        return DeviceOperator(self._kernel, self.transpose, self.matrix).times(vector, entries)


class HostOperator:
    """A device's operator for NumPy vectors."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._operator.times(cupy.asarray(vector), entries).get()

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._operator.transposed_times(cupy.asarray(vector), entries).get()


class CupyBackend(Backend):
    name = "cupy"
    xp = cupy
    A: DeviceOperator
    Q: DeviceOperator

    def __init__(self, model: Model, device_name: str) -> None:
        """Raises MemoryError if the device has too little."""
        fits = max(model.n, model.m, model.A.data.size, model.Q.data.size) <= _LARGEST_INDEX_32
        index_type, index_bits = (np.int32, 32) if fits else (np.int64, 64)
        _require_memory(model, index_bits)
        super().__init__(model)
        self.description = f"cupy, {device_name}"
        self.iteration_cost = _LAUNCH_COST + (model.nonzeros + model.A.data.size) / _SPEED
        self._n, self._m = np.int64(model.n), np.int64(model.m)
        names = "multiply", "begin_block", "dual_step", "primal_step", "measure", "combine_parts"
        self._kernels = {name: cuda.module(index_bits).get_function(name) for name in names}

        def on_device(matrix: Matrix) -> DeviceMatrix:
            return DeviceMatrix(matrix, index_type)

        multiply, Q = self._kernels["multiply"], on_device(model.Q)
        self.A = DeviceOperator(multiply, on_device(model.A), on_device(model.A.tocsc()))
        self.Q = DeviceOperator(multiply, Q, Q)
        blocks = min(_blocks(max(model.n, model.m)), _MOST_MEASURING_BLOCKS)
        self._parts = cupy.zeros((2, len(Statistics._fields), blocks))
        self._totals = cupy.zeros((2, len(Statistics._fields)))
        # A graph holds addresses, not arrays: all that it touches lives as long as we do.
        self._table = cupy.zeros((_LONGEST_GRAPH + 1, len(COEFFICIENTS)))
        self._graphs: dict[tuple[int, bool], Any] = {}

    def upload(self, vector: Vector) -> Any:
        return cupy.asarray(vector)

    def download(self, vector: Any) -> Vector:
        return vector.get()

    def on_host(self, operator: Operator) -> Operator:
        return HostOperator(operator)

    def advance(self, table: Vector) -> None:
        for first in range(0, len(table), _LONGEST_GRAPH):
            part = table[first : first + _LONGEST_GRAPH]
            key = len(part), bool(self.linearises_Q)
            if key not in self._graphs:
                if len(self._graphs) == _MOST_GRAPHS:
                    del self._graphs[next(iter(self._graphs))]
                self._graphs[key] = self._record(len(part))
            self._table[: len(part)].set(part)
            self._graphs[key].launch()

    def _record(self, count: int) -> Any:
        """A graph of so many iterations, which reads its coefficients from the device's table."""
        kernels, n, work = self._kernels, self._n, self.work
        of_columns = self.columns, self.column_data, work
        equalities = np.int64(self.num_equalities)
        of_rows = self._m, equalities, work[EXTRAPOLATED], self.rows, self.row_data
        y = self.rows[CURRENT, Y]
        with cupy.cuda.Stream(non_blocking=True) as stream:
            stream.begin_capture()
            try:
                kernels["begin_block"]((_blocks(int(n)),), (BLOCK,), (self._table, n, *of_columns))
                for step in range(count):
                    row = self._table[step]
                    self.A.matrix.launch(kernels["dual_step"], row, *of_rows)
                    if self.linearises_Q:
                        self.Q.times(work[MIXED], out=work[Q_MIXED])
                    self.A.transpose.launch(kernels["primal_step"], row, n, y, *of_columns)
            finally:
                graph = stream.end_capture()
        return graph

    def measure(self) -> tuple[Statistics, Statistics]:
        sizes = self._n, self._m, np.int64(self.num_equalities)
        arrays = self.columns, self.rows, self.column_data, self.row_data
        blocks = self._parts.shape[2]
        for which in (CURRENT, AVERAGE):
            self.Q.times(self.columns[which, X], out=self.columns[which, QX])
            self.A.times(self.columns[which, X], out=self.rows[which, AX])
            arguments = np.int32(which), *sizes, *arrays, self._parts[which]
            self._kernels["measure"]((blocks,), (BLOCK,), arguments)
        parts = self._parts, np.int64(blocks), self._totals
        self._kernels["combine_parts"]((self._totals.size,), (WARP,), parts)
        current, average = self._totals.get().tolist()
        return Statistics(*current), Statistics(*average)


def _blocks(threads: int) -> int:
    return -(-threads // BLOCK)


def _require_memory(model: Model, index_bits: int) -> None:
    entries = (model.nonzeros + model.A.data.size) * (8 + index_bits // 8)
    needed = entries + 8 * (_COLUMN_VECTORS * model.n + _ROW_VECTORS * model.m)
    free = cupy.cuda.runtime.memGetInfo()[0] + cupy.get_default_memory_pool().free_bytes()
    if needed > free:
        raise MemoryError(f"{needed / 1e6:.3g} MB are needed and {free / 1e6:.3g} MB are free")
