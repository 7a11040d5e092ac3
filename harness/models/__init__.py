"""Designs, solvers and LS-means: numerics that know nothing of fish or files."""
