"""Read back the files of a result, and compare them with what they should hold."""
