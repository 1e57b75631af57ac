"""Newton steps from a first-order point. `schedule` decides when, and which."""
