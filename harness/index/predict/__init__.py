"""From the fitted parts to each year's mean: where to predict, and how to average."""
