"""Simulated records that stand in for a paper's own, which are not public."""
