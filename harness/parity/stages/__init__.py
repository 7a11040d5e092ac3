"""Two engines' figures side by side, in the order in which the method computes them."""
