"""The error of the index by resampling, and the rules that make limits of an error."""
