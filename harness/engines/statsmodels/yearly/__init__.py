"""From the fitted parts to the index of each year, and its error."""
