"""From a file's rows to records, with a count of what was dropped."""
