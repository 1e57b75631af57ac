"""DC optimal power flow on a network in MATPOWER's format, as the Power Grid Library has them."""

import re
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from xopen import xopen

# MATPOWER's columns.
_NUMBER, _KIND, _LOAD, _SHUNT = 0, 1, 2, 4  # of a bus
_BUS, _IS_RUNNING, _MOST, _LEAST = 0, 7, 8, 9  # of a generator
_FROM, _TO, _RESISTANCE, _REACTANCE, _RATING, _IS_CLOSED = 0, 1, 2, 3, 5, 10  # of a branch
_QUADRATIC, _LINEAR = 4, 5  # of a cost
_REFERENCE, _BASE_MVA = 3, 100
_COST_OF_SHEDDING, _RAMP = 1e4, 0.1


def power_flow(path: Path, hours: int) -> cp.Problem:
    """The load falls from its peak, generators have ramp limits, and load may be shed."""
    with xopen(path) as file:
        text = re.sub("%.*", "", file.read())
    buses, units, costs, lines = (_table(text, n) for n in ("bus", "gen", "gencost", "branch"))
    is_running, lines = units[:, _IS_RUNNING] > 0, lines[lines[:, _IS_CLOSED] > 0]
    units, costs, order = units[is_running], costs[is_running], buses[:, _NUMBER].argsort()

    def incidence(numbers: Any) -> Any:
        places = order[buses[order, _NUMBER].searchsorted(numbers)]
        return sp.eye_array(len(buses), format="csr")[places]

    ends = incidence(lines[:, _FROM]) - incidence(lines[:, _TO])
    susceptance = -(1 / (lines[:, _RESISTANCE] + 1j * lines[:, _REACTANCE])).imag
    to_flows = sp.diags_array(_BASE_MVA * susceptance) @ ends
    total, rules, outputs = 0, [], cp.Variable((hours, len(units)))
    for hour, share in enumerate(np.linspace(1, 0.9, hours)):
        angles, shed = cp.Variable(len(buses)), cp.Variable(len(buses), nonneg=True)
        output, flows = outputs[hour], to_flows @ angles
        load = share * (buses[:, _LOAD] + buses[:, _SHUNT])
        rules += [incidence(units[:, _BUS]).T @ output + shed == load + ends.T @ flows]
        rules += [flows <= lines[:, _RATING], -flows <= lines[:, _RATING]]
        rules += [output <= units[:, _MOST], output >= units[:, _LEAST]]
        rules += [angles[buses[:, _KIND] == _REFERENCE] == 0]
        if hour:
            change, most = output - outputs[hour - 1], _RAMP * np.abs(units[:, _MOST])
            rules += [change <= most, -change <= most]
        total += costs[:, _LINEAR] @ output + _COST_OF_SHEDDING * cp.sum(shed)
        total += costs[:, _QUADRATIC] @ cp.square(output) if costs[:, _QUADRATIC].any() else 0
    return cp.Problem(cp.Minimize(total), rules)


def _table(text: str, name: str) -> Any:
    (rows,) = re.findall(rf"(?s)mpc\.{name}\s*=\s*\[(.*?)\]", text)
    return np.loadtxt(rows.replace(";", "\n").splitlines(), ndmin=2)
