"""From the methods' iterates to points and rays that are fit to be verified."""
