"""Compare engines with each other and with published tables, and find out why they differ."""
