"""The way to lme4 and glmmTMB: the request, the R process and the reply."""
