"""The study file as frozen values."""
