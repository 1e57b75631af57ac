"""Sparse LDL' factors of quasi-definite matrices. `analysis` gives the cost of one beforehand."""

from ..binaries import prefer_fastest_build

prefer_fastest_build(__path__)
