"""The small languages of a study file: expressions, formulas and times of day."""
