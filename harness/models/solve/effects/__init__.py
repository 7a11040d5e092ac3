"""The algebra of the random effects, and the derivatives of the Laplace objective."""
