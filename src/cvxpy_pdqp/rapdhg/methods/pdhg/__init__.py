"""rAPDHG, as in the paper, and the Halpern steps that may follow it. Start at `driver`."""
