"""What every kind of cone does. K is the cone, and K* its dual.

The Newton methods take a cone as a positive definite block H in the place of a linear row's s/y:

    ds + H·dy = aim − s

In the interior-point method H is a scaling with H·y = s. In a Newton step on the active cones it is
nearly 0 across the face that s lies on, nearly infinite along it, and finite where it is curved.
"""

from typing import Any

import cython
from cython.cimports.cvxpy_pdqp.rapdhg.cones.kind import Cone
from cython.cimports.cvxpy_pdqp.rapdhg.linalg.memory import Memory
from cython.cimports.native import Flag, FloatPointer, Size


class Kind:
    """A kind has no state. Each method is given the one cone that it is to work on.

    Attributes:
        is_symmetric: Whether K is its own dual, and has a scaling of Nesterov and Todd.
        balances_a_pair: Whether `balance` acts on the sum and the difference of the first two rows.
    """

    # The geometry.

    def split(self, cone: Cone, v: FloatPointer, s: FloatPointer, y: FloatPointer) -> Any:
        """Moreau's decomposition v = s − y, with s in K, y in K* and s'y = 0.

        On entry y holds zeros, or the y of a nearby v, from which a search for a root can start.
        """
        with cython.gil:
            raise NotImplementedError

    def cut(self, cone: Cone, v: FloatPointer, normal: FloatPointer) -> Any:
        """Write a vector of K* that shows v to be outside K, or else zeros."""
        memory = Memory()
        return self.split(cone, v, memory.floats(cone.size), normal)

    def contains(self, cone: Cone, v: FloatPointer, is_dual: Flag, slack: float) -> Any:
        """Whether a change of each entry by that share of itself could bring v into K, or K*."""
        raise NotImplementedError

    def is_firm(self, cone: Cone, v: FloatPointer) -> Any:
        """Whether a certificate's part in this cone rests on no difference near rounding."""
        return True

    def is_on_asymptote(self, cone: Cone, s: FloatPointer) -> Any:
        """Whether an entry that can never be zero has all but vanished, at a modest size of s."""
        return False

    def projection_cost(self, cone: Cone) -> float:
        """The cost of `split`, in sparse multiply-adds."""
        return 5.0 * cone.size

    def balance(self, cone: Cone, s: FloatPointer, y: FloatPointer, factors: FloatPointer) -> float:
        """A map of K onto itself that brings the entries of s to like sizes.

        It subtracts the returned multiple of the second row from the first, and then multiplies the
        rows by `factors`, which are ones when they are given.
        """
        return 0.0

    # The interior-point method.

    def degree(self, cone: Cone) -> float:
        """s'y over μ on the central path."""
        return 1.0

    def state_size(self, cone: Cone) -> Size:
        return 0

    def extra_nodes(self, cone: Cone) -> Size:
        """0 if H is a dense block, and 2 if it is a diagonal with two further rows and columns."""
        return 0

    def centre(self, cone: Cone, out: FloatPointer) -> None:
        """Write the point s = y of the central path at μ = 1."""

    def fall(
        self, cone: Cone, v: FloatPointer, dv: FloatPointer, is_dual: Flag, least: float
    ) -> float:
        """The least f ≥ `least` with f·v + dv in the cone. v is inside. A step may be 1/f long."""
        raise NotImplementedError

    def is_central(self, cone: Cone, s: FloatPointer, y: FloatPointer, mu: float) -> Any:
        """Whether a pair within the cones is near enough to the central path."""
        return True

    def scale(self, cone: Cone, s: FloatPointer, y: FloatPointer) -> Any:
        """Put the scaling into the state. Raises LinAlgError unless s and y are inside."""
        raise NotImplementedError

    def aim(
        self,
        cone: Cone,
        s: FloatPointer,
        y: FloatPointer,
        ds: FloatPointer,
        dy: FloatPointer,
        mu: float,
        out: FloatPointer,
    ) -> Any:
        """Mehrotra's μ/y − ds·dy/y, as this cone has it, after the predictor's step."""
        raise NotImplementedError

    # The Newton steps on the active cones, and the derivatives of a solution.

    def linearise(
        self, cone: Cone, s: FloatPointer, y: FloatPointer, unit: float, least: float
    ) -> Any:
        """Put H into the state, for a pair from `split`.

        `unit` is a usual s/y. Its multiple by `least` stands for 0, and its quotient for infinity.
        """
        raise NotImplementedError

    def tangents(self, cone: Cone, s: FloatPointer, y: FloatPointer) -> Any:
        """The `Face` of such a pair, if neither s nor y is zero."""
        raise NotImplementedError

    # The block H that is in the state.

    def times(self, cone: Cone, v: FloatPointer, out: FloatPointer) -> Any:
        raise NotImplementedError

    def times_root(self, cone: Cone, v: FloatPointer, is_inverse: Flag, out: FloatPointer) -> Any:
        """Multiply v by an M with H = MM', or by its inverse."""
        raise NotImplementedError

    def write_block(self, cone: Cone, diagonal: FloatPointer, others: FloatPointer) -> Any:
        """`others` gets the entries below the diagonal, row by row.

        With extra nodes, H = diagonal − vv'/a + uu'/a, and `others` gets v, u and then a.
        """
        raise NotImplementedError
