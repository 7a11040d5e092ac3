"""An analyst's own fit against the optimum of the same model."""
