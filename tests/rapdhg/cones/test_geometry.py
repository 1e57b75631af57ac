"""Projections on each kind of cone, and the maps of a cone onto itself."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cvxpy_pdqp.rapdhg.cones.product import as_cones
from cvxpy_pdqp.rapdhg.cones.turn import balancing_turn
from tests.conic_programs import boundary_pair, excess, inner_pair, size_of

CONES = [("soc", 1), ("soc", 4), ("exp", 3), ("power", 0.3), ("power", 0.98), ("psd", 3)]
each_cone = pytest.mark.parametrize("cone", CONES, ids=str)


@each_cone
@given(seed=st.integers(0, 10**6), decades=st.sampled_from([0, 3, 12]))
def test_a_vector_splits_into_a_complementary_pair(cone, seed, decades):
    rng, size = np.random.default_rng(seed), size_of(cone)
    v = (
        rng.normal(size=size)
        * 10 ** rng.uniform(-decades, decades, size)
        * (rng.random(size) > 0.1)
    )
    (s, y), length = as_cones([cone]).split(v), np.abs(v).max()
    assert np.abs(s - y - v).max() <= 1e-13 * length
    assert abs(s @ y) <= 1e-13 * length**2
    assert max(excess(cone, s), excess(cone, y, is_dual=True)) <= 1e-12 * length


@pytest.mark.parametrize("cone", CONES[1:], ids=str)
def test_a_turn_keeps_the_cone_and_the_product_of_a_pair(cone):
    rng, cones = np.random.default_rng(0), as_cones([cone])
    lopsided = {"soc": [1e6 + 1, 1e6 - 1, 1e3, 0], "exp": [9, 1, 1e4], "power": [1e4, 1e-3, 0]}
    s = np.array(lopsided.get(cone[0], [1e6, 0, 1, 0, 0, 1e-3]), float)
    turn = balancing_turn(cones, s, np.zeros(s.size))
    assert turn.size > 100
    assert np.ptp(np.log10(np.abs(turn.of_rows(s))[s != 0].clip(1e-3))) < 4.5
    (on_boundary, y), (inside, _) = boundary_pair(rng, cone), inner_pair(rng, cone)
    assert not cones.hold(turn.of_rows(on_boundary - 1e-3 * inside), False, 0.0)
    assert cones.hold(turn.of_rows(on_boundary + 1e-3 * inside), False, 0.0)
    assert turn.restore(y) @ inside == pytest.approx(y @ turn.of_rows(inside))


@pytest.mark.parametrize(
    "cones", ["soc", [3], [("soc", 0)], [("soc", 2.5)], [("exp", 4)], [("power", 1)], [("cube", 3)]]
)
def test_a_faulty_cone_is_named(cones):
    with pytest.raises(ValueError, match=r"cones(\[0\])? must be"):
        as_cones(cones)
