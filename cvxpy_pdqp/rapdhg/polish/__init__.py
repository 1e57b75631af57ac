"""Newton steps on the active set, from a first-order point. `polisher` decides when."""
