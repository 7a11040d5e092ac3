"""The plots, drawn with matplotlib. Only full reports import this package."""
