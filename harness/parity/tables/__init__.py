"""The native figures against those that someone published."""
