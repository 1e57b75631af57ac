"""The seconds to read an LP that HiGHS has written, beside those of HiGHS itself."""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from timeit import repeat

import highspy
import numpy as np
import scipy.sparse as sp

from cvxpy_pdqp import read_problem

from .scoring import print_header, print_row


def written(path: Path, nonzeros: int, per_row: int) -> highspy.Highs:
    rng, n, highs = np.random.default_rng(0), nonzeros // per_row, highspy.Highs()
    A = sp.random_array((n, n), density=per_row / n, rng=rng, format="csr")
    highs.silent()
    highs.addCols(n, rng.normal(size=n), np.zeros(n), rng.uniform(1, 9, n), 0, [], [], [])
    highs.addRows(n, np.full(n, -np.inf), rng.random(n), A.nnz, A.indptr, A.indices, A.data)
    highs.writeModel(str(path))
    return highs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nonzeros", type=float, nargs="+", default=[1e5, 1e6])
    print_header(("format", "nonzeros", "in a row", "PDQP, s", "HiGHS, s", "ratio"))
    with tempfile.TemporaryDirectory() as folder:
        for nonzeros in parser.parse_args().nonzeros:
            for suffix, per_row in (("mps", 4), ("mps", 40), ("lp", 4), ("lp", 40)):
                highs = written(path := Path(folder, f"model.{suffix}"), int(nonzeros), per_row)
                readings = partial(read_problem, path), partial(highs.readModel, str(path))
                ours, theirs = (
                    min(repeat(each, "import gc; gc.enable()", number=1, repeat=2))
                    for each in readings
                )
                print_row(suffix, nonzeros, per_row, ours, theirs, ours / theirs)


if __name__ == "__main__":
    main()
