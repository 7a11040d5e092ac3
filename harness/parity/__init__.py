"""Tolerances, comparison, causes and the search for conventions."""
