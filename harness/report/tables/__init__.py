"""The tables that the reports show."""
