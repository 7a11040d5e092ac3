"""The statsmodels engine: it checks fixed-effects models, and shares no numerics with native."""
