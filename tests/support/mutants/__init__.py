"""Source mutations, and how many of them `verify` catches. `make mutants` runs `__main__`."""
