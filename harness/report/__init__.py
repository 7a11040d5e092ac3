"""Results as tables, plots, pages and exports."""
