"""One adapter for each engine, all returning the same result type."""
