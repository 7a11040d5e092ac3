"""The statsmodels engine: a witness for fixed-effects models, sharing no numerics with native."""
