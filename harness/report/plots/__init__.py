"""The figures, drawn with matplotlib. Only full reports import this package."""
