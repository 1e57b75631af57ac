"""The dual active-set method, and its pivots."""

from ...linalg.binaries import prefer_fastest_build

prefer_fastest_build(__path__)
