"""Selection, the two parts, their combination and its diagnostics."""
