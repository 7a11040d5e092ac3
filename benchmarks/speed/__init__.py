"""The sections of benchmarks/run.py, with their records, clocks and peers."""
