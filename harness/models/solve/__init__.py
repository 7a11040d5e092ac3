"""The estimators, the optimizer that they share, and the scoring of given estimates."""
