# ln CPUE with normal errors.

is_normal <- TRUE

check_records <- function(records) {
  if (any(records$catch == 0)) refuse("The lognormal family cannot hold a zero catch: set positive_only.")
}

response <- function(records, row) list(y = log(records$cpue), weights = rep(1, nrow(records)))

merges_records <- function(method) FALSE

estimator <- function(method) normal_estimator()

# The deviance is the residual sum of squares. Fitting the cells' means gives the same fit sooner.
selection_scorer <- function(family, records, columns, method) {
  y <- log(records$cpue)
  n <- length(y)
  function(design) {
    counts <- tabulate(design$cell)
    fit <- stats::lm.wfit(design$X, cell_sums(y, design$cell) / counts, counts)
    rss <- sum((y - fit$fitted.values[design$cell])^2)
    if (is_exact_fit(rss, y, 1)) rss <- 0
    list(deviance = rss, df = n - design$rank, parameters = design$rank + 1,
         minus_2_loglik = n * (log(2 * pi * rss / n) + 1))
  }
}

# The degrees of freedom m of the Lo correction.
lo_df <- function(plan, random, method) {
  residual <- nrow(plan$frame$data) - plan$design$rank
  with_year <- Filter(function(term) "year" %in% term, random)
  if (method$lo_df == "residual" || length(with_year) == 0) return(residual)
  contained <- min(vapply(with_year, containment_df, 0, frame = plan$frame, design = plan$design))
  if (contained > 0) contained else residual
}

# b is the prediction, v its squared SE, s2 the residual variance and m the DF of the Lo correction.
back_transform <- function(estimate, se, fit, method) {
  b <- estimate
  v <- se^2
  s2 <- fit$residual
  m <- fit$lo_df
  mean <- above_zero(switch(method$bias_correction,
    lo = exp(b) * finney(m / 2, m * (s2 - v) / 4),
    half_variance = exp(b + s2 / 2), half_se = exp(b + v / 2), none = exp(b)
  ))
  variance <- switch(method$bias_correction,
    lo = mean^2 - exp(2 * b) * finney(m / 2, m * (s2 - 2 * v) / 2),
    half_se = mean^2 * expm1(v), mean^2 * v
  )
  list(mean = mean - settings$constant, variance = variance, slope = mean, trend = exp(b + v / 2))
}
