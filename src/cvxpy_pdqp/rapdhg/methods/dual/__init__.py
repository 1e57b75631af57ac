"""The dual active-set method, and its pivots."""
