"""Limits, history and displays. Nothing here changes an iterate."""
