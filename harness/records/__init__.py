"""From a data file to a clean table of records, with a count of what was dropped."""
