"""Warnings, tests, influence and residuals of the final models."""
