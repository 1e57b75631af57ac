"""Sparse LDL' factors of quasi-definite matrices. `analysis` prices one before it is made."""

from ..binaries import prefer_fastest_build

prefer_fastest_build(__path__)
