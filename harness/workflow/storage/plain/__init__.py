"""plain.R: the final models of a result, in the calls that a reviewer would type."""
