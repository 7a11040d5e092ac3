"""Printed numbers, transcriptions of papers and their audit."""
