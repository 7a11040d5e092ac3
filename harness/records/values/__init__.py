"""From a file's columns to numbers, dates, labels and conditions."""
