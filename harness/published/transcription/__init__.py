"""A paper's tables and statements, read from the file into which they were transcribed."""
