"""Tests, by computation, of why two engines differ."""
