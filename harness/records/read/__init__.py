"""From a file of any kind to its columns, as they were written."""
