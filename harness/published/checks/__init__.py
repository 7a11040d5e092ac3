"""The checks of an audit, one family a file. None knows which paper it is looking at."""
