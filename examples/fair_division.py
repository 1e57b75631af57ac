"""Divide goods by the greatest sum of the logarithms of the utilities (Eisenberg and Gale, 1959).

The duals are market prices: at those, each person's share costs exactly their budget, and nobody
could buy a better one.
"""

import cvxpy as cp
import numpy as np

people, goods = ["Ann", "Ben", "Cy"], ["house", "boat", "books", "garden"]
liking = np.array([[9.0, 1, 4, 3], [8, 6, 1, 1], [5, 2, 2, 6]])
budgets = np.array([100.0, 100, 50])

shares = cp.Variable(liking.shape, nonneg=True)
utilities = cp.sum(cp.multiply(liking, shares), axis=1)
supply = cp.sum(shares, axis=0) <= 1
cp.Problem(cp.Maximize(budgets @ cp.log(utilities)), [supply]).solve(solver="PDQP")

prices = supply.dual_value
for good, price in zip(goods, prices, strict=True):
    print(f"{good} costs {price:.2f}")
for person, share in zip(people, shares.value, strict=True):
    print(f"{person} gets {share.round(2)}, which costs {share @ prices:.2f}")
