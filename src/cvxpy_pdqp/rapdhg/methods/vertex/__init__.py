"""The way from a point of an LP to an optimal vertex, and its pivots."""
