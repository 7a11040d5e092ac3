"""Surrogate data and coverage experiments."""
