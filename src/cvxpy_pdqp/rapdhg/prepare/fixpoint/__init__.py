"""The reductions that depend on limits and costs, run until none applies, and their inverse."""
