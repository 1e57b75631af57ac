"""Dense and sparse factors."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

from cvxpy_pdqp.rapdhg.linalg import gram
from cvxpy_pdqp.rapdhg.linalg.csr import compact
from cvxpy_pdqp.rapdhg.linalg.rows import rows_of
from cvxpy_pdqp.rapdhg.linalg.sparse import (
    analysis,
    factor,
    graph,
    minimum_degree,
    separators,
)
from cvxpy_pdqp.rapdhg.linalg.sparse.supernodes import Layout


@pytest.mark.parametrize("threads", [1, 2])
def test_the_gram_matrix_by_blas_and_by_the_sparse_kernel(threads):
    rng = np.random.default_rng(3)
    V = rng.normal(size=(4000, 220)) * (rng.random((4000, 220)) < 0.1)
    columns, weights, rhs = np.arange(10, 210), rng.random(4000), rng.normal(size=200)
    factor = gram.GramFactor(sp.csr_array(V), columns, np.zeros((200, 200)), threads)
    for _ in range(2):
        factor.factorise(weights, np.ones(200), None, bool)
        matrix = (V.T * weights @ V)[10:210, 10:210] + np.eye(200)
        np.testing.assert_allclose(matrix @ factor.solve(rhs), rhs, atol=1e-10)
        weights = weights * rng.choice((0, 1, 1, 1, 1, 3), 4000)


def ordering_of(matrix, positive, most_work=1e12):
    slices = analysis.analyse([rows_of(matrix)], positive, 2, most_work)
    while True:
        try:
            assert next(slices) >= 0
        except StopIteration as end:
            return end.value


def grid(*sides):
    lines = [sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(k, k)) for k in sides]
    while len(lines) > 1:
        lines.append(sp.kronsum(lines.pop(), lines.pop()))
    return compact(lines[0])


def quasi_definite(seed, largest):
    """Scattered entries, a dense block, a dense row, slacks, and nodes without neighbours."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, largest), rng.integers(0, largest)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < rng.uniform(0, 4) / n)
    block = A[: rng.integers(m + 1), : rng.integers(n + 1)]
    block += rng.normal(size=block.shape) * (rng.random(block.shape) < rng.choice((0, 0.2, 1)))
    A[-1:] += rng.integers(2)
    root = rng.normal(size=(n, n)) * (rng.random((n, n)) < rng.choice((0, 1, 9)) / n)
    A = np.hstack((A, np.eye(m)[:, : m // 2]))
    H = scipy.linalg.block_diag(root @ root.T, np.eye(m // 2)) + np.eye(n + m // 2)
    return np.block([[H, A.T], [A, -np.diag(rng.uniform(0.1, 1, m))]]), n + m // 2


@pytest.mark.parametrize("largest", [8, 60, 400])
@given(seed=st.integers(0, 10**6))
def test_a_factor_solves_as_its_diagonal_changes(largest, seed):
    K, positive = quasi_definite(seed, largest)
    rng, lower = np.random.default_rng(seed), compact(sp.csr_array(K))
    ours = factor.SparseFactor([rows_of(lower)], ordering_of(lower, positive), 2)
    for share in (0, 0, 0.3, 0.3, 0):
        rhs, present = rng.normal(size=len(K)), rng.random(len(K)) >= share
        ours.factorise(K.diagonal() * np.where(present, 1, np.inf), 1e-14 * K.diagonal(), bool)
        x = ours.solve(rhs)
        np.testing.assert_allclose((K @ x)[present], rhs[present], atol=1e-8)
        assert not x[~present].any()


@given(seed=st.integers(0, 10**6))
def test_the_fill_is_known_exactly(seed):
    K, positive = quasi_definite(seed, 40)
    leaves, core, _, tree, _ = ordering_of(compact(sp.csr_array(K)), positive)
    assert sorted([*leaves, *core[tree.order]]) == list(range(len(K)))
    pattern = K[np.ix_(core[tree.order], core[tree.order])] != 0
    for k in range(len(pattern)):
        below = pattern[k + 1 :, k]
        assert below.sum() == tree.below[k]
        pattern[k + 1 :, k + 1 :] |= np.outer(below, below)


def test_minimum_degree_is_as_good_as_superlus_and_survives_compaction(monkeypatch):
    orderings = []

    def recorded(*arguments):
        orderings.append(minimum_degree.MinimumDegree(*arguments))
        return orderings[-1]

    monkeypatch.setattr(analysis, "MinimumDegree", recorded)
    monkeypatch.setattr(analysis, "_DISSECTION_WORTH", 0)
    matrix = grid(12, 12, 12)
    theirs = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).L.nnz
    assert ordering_of(matrix, 12**3).tree.entries < 1.1 * theirs
    assert orderings[0].compactions
    assert ordering_of(matrix, 12**3, most_work=1e4) is None


def test_dissection_beats_minimum_degree_on_a_cube(monkeypatch):
    matrix = grid(24, 24, 24)
    dissected = ordering_of(matrix, 24**3).tree.multiply_adds
    monkeypatch.setattr(analysis, "_DISSECTION_WORTH", 0)
    assert dissected < 0.7 * ordering_of(matrix, 24**3).tree.multiply_adds


@given(seed=st.integers(0, 10**6), degree=st.sampled_from([0.3, 2, 8]))
def test_no_edge_crosses_a_separator(seed, degree):
    pattern = sp.random_array((700, 700), density=degree / 700, rng=np.random.default_rng(seed))
    sides = separators.separate(graph.graph_of([rows_of(compact(pattern + pattern.T))]))
    assert not (sides[pattern.row] + sides[pattern.col] == 1).any()
    assert np.bincount(sides).max() <= 0.7 * 700


def test_dense_rows_stay_out_of_the_ordering_and_dense_blocks_reach_wide_supernodes():
    A = sp.csr_array(np.random.default_rng(0).normal(size=(50, 3000)))
    lower = compact(sp.block_array([[sp.eye_array(3000), None], [A, sp.eye_array(50)]]))
    ordering = ordering_of(lower, 3000)
    assert ordering.tree.entries == 3000 * 50 + 50 * 49 / 2
    assert factor.SparseFactor([rows_of(lower)], ordering, 1).supernodes < 40


def test_any_team_gives_the_same_bits_and_can_be_stopped(monkeypatch):
    monkeypatch.setattr(factor, "_UNINTERRUPTED", 1e6)
    matrix, solutions = grid(16, 16, 16), set()
    ordering, diagonal = ordering_of(matrix, 16**3), matrix.diagonal()
    for threads in (1, 2, 3):
        each = factor.SparseFactor([rows_of(matrix)], ordering, threads)
        with pytest.raises(TimeoutError):
            each.factorise(diagonal, 1e-9 * diagonal, lambda: True)
        each.factorise(diagonal, 1e-9 * diagonal, bool)
        solutions.add(each.solve(np.ones(16**3)).tobytes())
    assert len(solutions) == 1
    np.testing.assert_allclose(matrix @ np.frombuffer(solutions.pop()), 1)


def test_twigs_share_the_tasks_of_their_spine():
    nodes = np.arange(200_000, dtype=np.int32)  # a comb: the even ones are its teeth
    parents = np.where(nodes < nodes[-1], (nodes + 1) | 1, -1)
    work = np.full(nodes.size, 100.0)
    threads, batches = factor._plan(Layout(nodes, None, parents, work, work.sum(), 0.0), 2)
    tasks = np.concatenate(batches)
    assert threads == 2
    assert len(tasks) < 300
    np.testing.assert_array_equal(np.concatenate([nodes[a:b] for a, b in tasks]), nodes)


def test_a_zero_pivot_is_lifted():
    lower = compact(sp.csr_array(np.ones((2, 2))))
    ours = factor.SparseFactor([rows_of(lower)], ordering_of(lower, 2), 1)
    ours.factorise(np.ones(2), np.full(2, 1e-9), bool)
    assert sorted(ours.regularisation()) == [0, 1e-9]
