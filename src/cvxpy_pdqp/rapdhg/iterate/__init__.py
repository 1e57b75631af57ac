"""rAPDHG, as in the paper. Start at `driver`."""
