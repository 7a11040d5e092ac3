"""Check a delta-lognormal CPUE index."""
