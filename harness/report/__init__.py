"""Results as tables, figures, pages and exports."""
