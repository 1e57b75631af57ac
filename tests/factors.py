"""A factor that a test can watch and spoil, since compiled ones cannot be patched."""

from cvxpy_pdqp.rapdhg.kkt.system import NewtonSystem
from cvxpy_pdqp.rapdhg.linalg.factor import Factor


class _Watched(Factor):
    def __init__(self, inner, before_factorising, after_solving):
        super().__init__(inner.size)
        self.inner, self.before_factorising = inner, before_factorising
        self.after_solving, self.regularisation = after_solving, inner.regularisation

    def factorise(self, *arguments):
        self.before_factorising()
        self.inner.factorise(*arguments)

    def solve(self, rhs):
        return self.after_solving(rhs, self.inner.solve(rhs))


def watch_factors(monkeypatch, before_factorising, after_solving=lambda _, solution: solution):
    """From now on the factor of each Newton system calls these. The second returns the solution."""
    factor_of, watched = NewtonSystem.factor.fget, {}

    def factor(system):
        inner = factor_of(system)
        return watched.setdefault(inner, _Watched(inner, before_factorising, after_solving))

    monkeypatch.setattr(NewtonSystem, "factor", property(factor))
