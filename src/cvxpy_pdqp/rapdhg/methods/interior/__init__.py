"""The interior-point method, its Newton equations, and its passes over the vectors."""

from ...linalg.binaries import prefer_fastest_build

prefer_fastest_build(__path__)
