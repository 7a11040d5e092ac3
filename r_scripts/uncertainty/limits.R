# Confidence limits, from an index and its SE or its resamples.

# The bootstrap's quantiles at these chances: a row for each step.
resampled_quantiles <- function(resampled, chances) {
  t(apply(resampled, 1, stats::quantile, chances, na.rm = TRUE, names = FALSE))
}

# The lower and upper limit of each step, as two columns. A step with no SE has none.
index_limits <- function(index, se, resampled, method) {
  z <- c(-1, 1) * method$interval_z
  cv <- se / index
  limits <- switch(method$limits,
    lognormal = index * exp(outer(sqrt(log1p(cv^2)), z)),
    normal = index + outer(se, z),
    log = index * exp(outer(cv, z)),
    percentile = resampled_quantiles(resampled, stats::pnorm(z))
  )
  replace(limits, is.na(se), NA_real_)
}
