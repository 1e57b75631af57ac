"""The GPU back-end: the kernels of kernels.cu, launched through CuPy.

All work goes to the current stream. Another stream is used only to record graphs.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from traceback import clear_frames
from typing import Any

import cupy
import numpy as np

from ..linalg.arrays import Vector
from ..linalg.csr import mirrored, row_lengths
from ..problem import Model
from . import cuda
from .cuda import BLOCK, WARP
from .protocol import (
    AX,
    COEFFICIENTS,
    CURRENT,
    EXTRAPOLATED,
    MIXED,
    Q_MIXED,
    QX,
    Backend,
    DeviceMemoryError,
    Entries,
    Operator,
    Statistics,
    X,
    Y,
)

_KERNELS = (
    *("multiply_pieces", "multiply", "begin_block", "dual_step", "primal_step"),
    *("measure", "combine_parts"),
)
# Up to these lengths a row gets a thread, a warp, or a block. A longer one gets a block for each
# piece of the last length.
_SHORT_ROW, _MEDIUM_ROW, _PIECE = 8, 2048, 16_384
_OUT_OF_MEMORY = 2
_LARGEST_INDEX_32 = 2**31 - 1
_MOST_MEASURING_BLOCKS = 512
_LONGEST_GRAPH, _MOST_GRAPHS = 256, 8
# Estimates, for the polish's budget: an iteration's launches, and the GPU's lead over one core.
_LAUNCH_COST, _SPEED = 20_000, 50
# Vectors of length n and of length m on the device, the temporaries of scaling included.
_COLUMN_VECTORS, _ROW_VECTORS = 40, 20


def _upload(array: Any) -> Any:
    """`cupy.asarray` would keep a pinned copy in a pool that outlives us."""
    array = np.ascontiguousarray(array)
    on_device = cupy.empty(array.shape, array.dtype)
    on_device.set(array)
    return on_device


class DeviceMatrix:
    """CSR on the device, with its rows binned by length. The longest are cut into pieces."""

    def __init__(self, matrix: Any, index_type: type[np.integer], of_pieces: Any) -> None:
        lengths, self._of_pieces = row_lengths(matrix), of_pieces
        bins = np.searchsorted((_SHORT_ROW, _MEDIUM_ROW), lengths)
        short, medium, long = np.bincount(bins, minlength=3).tolist()
        indptr, indices, order = (
            _upload(array.astype(index_type, copy=False))
            for array in (matrix.indptr, matrix.indices, np.argsort(bins, kind="stable"))
        )
        rows = np.flatnonzero(lengths > _MEDIUM_ROW)
        counts = np.where(lengths[rows] > _PIECE, -(-lengths[rows] // _PIECE), 0)
        firsts = np.append(0, counts.cumsum(dtype=np.int64))
        begins = matrix.indptr[rows].repeat(counts) + _PIECE * (
            np.arange(firsts[-1]) - firsts[:-1].repeat(counts)
        )
        ends = np.minimum(begins + _PIECE, matrix.indptr[rows + 1].repeat(counts))
        data, self._pieces = _upload(matrix.data), cupy.empty(begins.size)
        self._piece_arguments = indices, data, _upload(begins), _upload(ends)
        sizes = np.int64(short), np.int64(medium)
        self._arguments = indptr, indices, data, order, *sizes, _upload(firsts), self._pieces
        self._blocks = _blocks(short) + _blocks(medium * WARP) + long
        self.rows = bins.size

    def launch(self, kernel: Any, entries: Entries, vector: Any, *arguments: Any) -> None:
        """A kernel that finishes each row's product with the vector."""
        product = np.int32(entries), vector
        if self._pieces.size:  # CuPy would raise an empty grid to one block
            pieces = *self._piece_arguments, *product, self._pieces
            self._of_pieces((self._pieces.size,), (BLOCK,), pieces)
        if self._blocks:
            kernel((self._blocks,), (BLOCK,), (*self._arguments, *product, *arguments))

    def release(self) -> None:
        del self._arguments, self._piece_arguments, self._pieces


class DeviceOperator:
    def __init__(self, kernel: Any, matrix: DeviceMatrix, transpose: DeviceMatrix) -> None:
        self._kernel, self.matrix, self.transpose = kernel, matrix, transpose

    def times(self, vector: Any, entries: Entries = Entries.SIGNED, out: Any = None) -> Any:
        out = cupy.empty(self.matrix.rows) if out is None else out
        self.matrix.launch(self._kernel, entries, vector, out)
        return out

    def transposed_times(self, vector: Any, entries: Entries = Entries.SIGNED) -> Any:
        return DeviceOperator(self._kernel, self.transpose, self.matrix).times(vector, entries)


class HostOperator:
    """A device's operator for NumPy vectors."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._operator.times(_upload(vector), entries).get()

    def transposed_times(self, vector: Vector, entries: Entries = Entries.SIGNED) -> Vector:
        return self._operator.transposed_times(_upload(vector), entries).get()


class CupyBackend(Backend):
    name = "cupy"
    xp = cupy
    A: DeviceOperator
    Q: DeviceOperator

    def __init__(self, model: Model) -> None:
        """It stays on CuPy's current device, and takes its memory from a pool of its own."""
        fits = max(model.n, model.m, model.A.data.size, model.Q.data.size) <= _LARGEST_INDEX_32
        index_type = np.int32 if fits else np.int64
        self._device, self._pool = cupy.cuda.Device(), cupy.cuda.MemoryPool()
        self._needed = _bytes_needed(model, index_type)
        self._matrices: list[DeviceMatrix] = []
        name = cupy.cuda.runtime.getDeviceProperties(self._device.id)["name"].decode()
        self.description = f"cupy, {name}"
        self.iteration_cost = _LAUNCH_COST + (model.nonzeros + model.A.data.size) / _SPEED
        self._n, self._m = np.int64(model.n), np.int64(model.m)
        with self.in_use():
            if self._needed > _free_bytes():
                cupy.get_default_memory_pool().free_all_blocks()
            if self._needed > _free_bytes():
                raise cupy.cuda.memory.OutOfMemoryError(self._needed, 0)
            super().__init__(model)
            self._allocate(model.n, model.m)
            self._take_matrices(model, index_type)

    def _take_matrices(self, model: Model, index_type: type[np.integer]) -> None:
        module = cuda.module(np.iinfo(index_type).bits)
        self._kernels = kernels = {name: module.get_function(name) for name in _KERNELS}
        for matrix in (model.Q, model.A, mirrored(model.A)):
            self._matrices.append(DeviceMatrix(matrix, index_type, kernels["multiply_pieces"]))
        Q, A, transpose = self._matrices
        self.A = DeviceOperator(kernels["multiply"], A, transpose)
        self.Q = DeviceOperator(kernels["multiply"], Q, Q)
        blocks = min(_blocks(max(model.n, model.m)), _MOST_MEASURING_BLOCKS)
        self._parts = cupy.zeros((2, len(Statistics._fields), blocks))
        self._totals = cupy.zeros((2, len(Statistics._fields)))
        # A graph holds addresses, not arrays: all that it touches lives as long as we do.
        self._table = cupy.zeros((_LONGEST_GRAPH + 1, len(COEFFICIENTS)))
        self._graphs: dict[tuple[int, bool], Any] = {}

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with self._device, cupy.cuda.using_allocator(self._pool.malloc):
            try:
                yield
            except Exception as error:
                if not _is_out_of_memory(error):
                    raise
                clear_frames(error.__traceback__)  # they hold arrays
                self.release()
                raise DeviceMemoryError(
                    f"the GPU has too little memory: about {self._needed:,} bytes are needed "
                    f"and {_free_bytes():,} are free"
                ) from None

    def release(self) -> None:
        self.is_released = True
        with self._device:
            while self._matrices:
                self._matrices.pop().release()
            for name in list(vars(self)):
                if name == "_graphs" or isinstance(vars(self)[name], cupy.ndarray):
                    delattr(self, name)
            self._pool.free_all_blocks()

    def set_aside(self) -> None:
        """Nothing: the graphs hold addresses."""

    def take_up(self) -> None:
        pass

    def upload(self, vector: Vector) -> Any:
        return _upload(vector)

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
        of_rows = self._m, equalities, self.rows, self.row_data
        x, y = (Entries.SIGNED, work[EXTRAPOLATED]), (Entries.SIGNED, self.rows[CURRENT, Y])
        with cupy.cuda.Stream(non_blocking=True) as stream:
            stream.begin_capture()
            try:
                kernels["begin_block"]((_blocks(int(n)),), (BLOCK,), (self._table, n, *of_columns))
                for step in range(count):
                    row = self._table[step]
                    self.A.matrix.launch(kernels["dual_step"], *x, row, *of_rows)
                    if self.linearises_Q:
                        self.Q.times(work[MIXED], out=work[Q_MIXED])
                    self.A.transpose.launch(kernels["primal_step"], *y, row, n, *of_columns)
            finally:
                graph = stream.end_capture()
        return graph

    def measure(self, points: Sequence[int]) -> list[Statistics]:
        sizes = self._n, self._m, np.int64(self.num_equalities)
        arrays = self.columns, self.rows, self.column_data, self.row_data
        blocks = self._parts.shape[2]
        for which in points:
            self.Q.times(self.columns[which, X], out=self.columns[which, QX])
            self.A.times(self.columns[which, X], out=self.rows[which, AX])
            arguments = np.int32(which), *sizes, *arrays, self._parts[which]
            self._kernels["measure"]((blocks,), (BLOCK,), arguments)
        parts = self._parts, np.int64(blocks), self._totals
        self._kernels["combine_parts"]((self._totals.size,), (WARP,), parts)
        totals = self._totals.get().tolist()
        return [Statistics(*totals[which]) for which in points]


def _blocks(threads: int) -> int:
    return -(-threads // BLOCK)


def _bytes_needed(model: Model, index_type: type[np.integer]) -> int:
    entries = (model.nonzeros + model.A.data.size) * (8 + np.iinfo(index_type).bits // 8)
    return entries + 8 * (_COLUMN_VECTORS * model.n + _ROW_VECTORS * model.m)


def _free_bytes() -> int:
    return cupy.cuda.runtime.memGetInfo()[0]


def _is_out_of_memory(error: Exception) -> bool:
    """The pool has an error of its own. A graph or a module fails with CUDA's status."""
    is_of_pool = isinstance(error, cupy.cuda.memory.OutOfMemoryError)
    is_of_cuda = type(error).__module__.startswith("cupy")
    return is_of_pool or (is_of_cuda and getattr(error, "status", None) == _OUT_OF_MEMORY)
