"""Bias and coverage, measured by refitting records drawn from the fitted model."""
