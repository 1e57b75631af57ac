"""The interior-point method, its Newton equations, and its passes over the vectors."""
