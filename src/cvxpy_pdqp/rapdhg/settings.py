"""The options: one frozen record, validated when built."""

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from operator import attrgetter
from typing import Any, Literal, get_args, get_origin

import numpy as np

from .result import Check
from .stored import restore_fields

# Other solvers' spellings, so that changing the solver's name is enough.
ALIASES = {
    "eps": ("eps_abs", "eps_rel"),
    "max_iters": ("max_iter",),
    "time_limit_secs": ("time_limit",),
}
# difflib rates num_threads 0.78 beside threads, and the unrelated max_time 0.75 beside max_iter.
_SIMILAR = 0.76
# The options that a `Solver` cannot change from solve to solve.
SETUP_OPTIONS = ("backend", "threads", "split_equalities", "exact_diagonal", "scaling")
_of_setup = attrgetter(*SETUP_OPTIONS)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every option, with its default. Each is also a keyword of `solve` and of both hosts.

    Attributes:
        eps_abs: With `eps_rel`: residual ≤ eps_abs + eps_rel × scale, for the primal residual,
            the dual residual and the gap. The keyword `eps` sets both.
        eps_rel: See `eps_abs`. Equal values ε give the paper's relKKT ≤ ε.
        criterion: "paper" is that test alone; "strict" also judges each row and each variable
            against its own scale, and the objective against the optimum.
        max_iter: The iteration limit.
        time_limit: The limit in seconds, set-up included.
        backend: Where the iterations run; "auto" takes the fastest that works.
        threads: CPU threads; by default as many as the problem's size can use.
        algorithm: The method to use. "auto" chooses by the counted cost, and may combine several.
        polish: Finish with Newton steps. False never factorises anything.
        linear_solver: How the Newton steps solve their system: by a factor ("direct"), by products
            alone ("cg"), or by products while no factor is affordable ("auto").
        split_equalities: Store each equality as two inequalities, as the paper writes it.
        verbose: Print an iteration log.
        progress: Show a progress bar.
        callback: Called with the statistics of each check; a true return value stops the solve.
        momentum: Accelerate, with β = (k+2)/2 and θ = k/(k+1). False gives PDHG.
        halpern: Go on with reflected Halpern steps after 400 iterations, given momentum and
            adaptive restarts. False keeps to rAPDHG.
        step_rule: PDQP's adaptive steps, or those of Theorem 1, which need fixed restarts.
        restart: "adaptive" is PDQP's three conditions; "halving" restarts when the error has
            halved; "fixed" every `restart_period` iterations; "none" never.
        restart_period: K, for fixed restarts.
        restart_error: What restarts are judged by: the paper's relKKT ("relative"), or the KKT
            error in the norm that the iteration works in ("weighted").
        restart_sufficient: Restart when the error has fallen by this factor.
        restart_necessary: Restart when it has fallen by this factor and is rising again.
        restart_artificial: Restart when this fraction of all iterations lies in the epoch.
        weight_smoothing: The share of the new estimate in log ω at a restart; 0 keeps ω fixed.
        exact_diagonal: Minimise exactly over variables that Q does not couple. False takes the
            paper's gradient step.
        scaling: "paper" is Ruiz, ℓ2 and Pock-Chambolle; "balanced" puts a balance in the place
            of Ruiz that does not depend on the units.
        check_interval: Iterations between checks.
    """

    eps_abs: float = 1e-6
    eps_rel: float = 1e-6
    criterion: Literal["strict", "paper"] = "strict"
    max_iter: int = 1_000_000
    time_limit: float | None = None
    backend: Literal["auto", "native", "scipy", "cupy"] = "auto"
    threads: int | None = None
    algorithm: Literal["auto", "rapdhg", "interior", "simplex", "active_set"] = "auto"
    polish: bool = True
    linear_solver: Literal["auto", "direct", "cg"] = "auto"
    split_equalities: bool = False
    verbose: bool = False
    progress: bool = False
    callback: Callable[[Check], object] | None = None
    momentum: bool = True
    halpern: bool = True
    step_rule: Literal["pdqp", "theorem"] = "pdqp"
    restart: Literal["adaptive", "halving", "fixed", "none"] = "adaptive"
    restart_period: int = 1000
    restart_error: Literal["weighted", "relative"] = "weighted"
    restart_sufficient: float = 0.2
    restart_necessary: float = 0.8
    restart_artificial: float = 0.36
    weight_smoothing: float = 0.5
    exact_diagonal: bool = True
    scaling: Literal["balanced", "paper", "none"] = "balanced"
    check_interval: int = 40

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Up to release 0.3.0, the compiled back-end could be stored as "numba".
        is_renamed = state.get("backend") == "numba"
        restore_fields(self, state | {"backend": "native"} if is_renamed else state)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is _DEFAULTS[name]:
                continue
            accepts, wanted, convert = _RULES[name]
            if not accepts(value):
                raise ValueError(f"{name} must be {wanted}, not {value!r}")
            object.__setattr__(self, name, convert(value))
        if self.tolerance == 0:
            raise ValueError("eps_abs and eps_rel cannot both be 0")
        if self.algorithm not in ("auto", "rapdhg") and (
            not self.polish or self.linear_solver == "cg"
        ):
            other = "linear_solver='cg'" if self.polish else "polish=False"
            raise ValueError(f"algorithm={self.algorithm!r} factorises, which {other} forbids")
        if self.step_rule == "theorem" and not (self.restart == "fixed" and self.momentum):
            raise ValueError("step_rule='theorem' needs restart='fixed' and momentum=True")

    @property
    def tolerance(self) -> float:
        """The ε of the strict test: the larger of `eps_abs` and `eps_rel`."""
        return max(self.eps_abs, self.eps_rel)

    def shares_setup(self, other: "Settings") -> bool:
        """Whether a `Solver` made with these settings can also solve with the other."""
        return _of_setup(self) == _of_setup(other)


def settings_from(options: Mapping[str, Any], base: Settings | None = None) -> Settings:
    """`base` with keyword options applied. An option's own name wins over an alias."""
    if base is not None and not isinstance(base, Settings):
        raise TypeError(f"settings must be a Settings, not {type(base).__name__}")
    base = base or _ALL_DEFAULTS
    values = vars(base)
    for name, value in options.items():
        if values.get(name, _DEFAULTS) is not value:
            break
    else:
        return base
    values = dict(values)
    for name, value in sorted(options.items(), key=lambda option: option[0] not in ALIASES):
        if name not in ALIASES and name not in _RULES:
            hint = "".join(f"; did you mean {each!r}?" for each in similar_options(name))
            raise ValueError(f"unknown option {name!r}{hint}")
        values.update(dict.fromkeys(ALIASES.get(name, (name,)), value))
    return Settings(**values)


def similar_options(name: str) -> list[str]:
    """The one that this name may be a misspelling of, if there is one."""
    return difflib.get_close_matches(name.lower(), [*_RULES, *ALIASES], 1, _SIMILAR)


_Rule = tuple[Callable[[Any], bool], str, Callable[[Any], Any]]


def _between(low: float, high: float) -> Callable[[Any], bool]:
    def accepts(value: Any) -> bool:
        return (
            isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high
        )

    return accepts


def _count(least: int) -> _Rule:
    in_range = _between(least, 2**63)
    return lambda value: in_range(value) and value == int(value), f"an integer ≥ {least}", int


def _rule_from_type(kind: Any) -> _Rule | None:
    if get_origin(kind) is Literal:
        choices = get_args(kind)
        return lambda value: isinstance(value, str) and value in choices, f"one of {choices}", str
    if kind is bool:
        return lambda value: np.isscalar(value) and value in (True, False), "True or False", bool
    return None


_TOLERANCE: _Rule = (_between(0, np.finfo(float).max), "a finite number ≥ 0", float)
_FRACTION: _Rule = (_between(0, 1), "a number from 0 to 1", float)
_DEFAULTS = {option.name: option.default for option in fields(Settings)}
_RULES: dict[str, _Rule] = {
    "eps_abs": _TOLERANCE,
    "eps_rel": _TOLERANCE,
    "max_iter": _count(0),
    "time_limit": (_between(0, math.inf), "a number of seconds ≥ 0", float),
    "threads": _count(1),
    "callback": (callable, "callable", lambda callback: callback),
    "restart_period": _count(1),
    "restart_sufficient": _FRACTION,
    "restart_necessary": _FRACTION,
    "restart_artificial": _FRACTION,
    "weight_smoothing": _FRACTION,
    "check_interval": _count(1),
} | {option.name: rule for option in fields(Settings) if (rule := _rule_from_type(option.type))}
_ALL_DEFAULTS = Settings()
