"""Variables, cells and design matrices: all that is settled before anything is estimated."""
