# A part's predictions at a number of places, and their means on the scale of the response.
#
# A `prediction` has each place's `limit`, or NA. The places `free` have no limit and are estimable;
# for those, X has the multipliers of the coefficients, and `offset` what is added to them.
#
# `estimates` has a column of `coef` for each version of a fit: there is one, except in the
# jackknife. A version's covariance is stretch (vcov + u u'), where u is its column of `update`.

part_estimates <- function(part, vcov = part$fit$vcov) {
  fit <- part$fit
  if (is.null(fit$coef)) return(list(coef = matrix(0, 0, 1), vcov = matrix(0, 0, 0)))
  coef <- fit$to_standard %*% fit$coef
  list(coef = coef, vcov = fit$to_standard %*% vcov %*% t(fit$to_standard), stretch = 1, update = 0 * coef,
       residual = fit$residual, lo_df = fit$lo_df)
}

# The variance of each row of X times the coefficients.
row_variances <- function(X, vcov) pmax(Matrix::rowSums((X %*% vcov) * X), 0)

mean_offset <- function(part) mean(part$family$prediction_offset(part$frame$data))

# The prediction at each step's LS-mean. A separated year is at its limit. If a factor is held at a
# level that is not in the fit, every step is at that level's limit, or else has no prediction.
lsmean_prediction <- function(part, time) {
  limit <- separation_of(part$limits, "year", time$label)$limit
  for (block in weight_blocks(part$frame$data, part$fixed, part$frame$variables, part$weights)) {
    if (is.null(block$lost)) next
    held <- separation_of(part$limits, block$lost$column, block$lost$level)$limit
    limit[] <- if (isTRUE(held > 0)) held else NA
    if (anyNA(limit)) break
  }
  if (is.null(part$fit$coef)) return(list(limit = limit, free = integer(0)))
  X <- part$multipliers[match(time$label, levels(part$frame$data$year)), , drop = FALSE]
  free <- which(is.na(limit) & !is.na(X[, 1]))
  list(limit = limit, free = free, X = X[free, , drop = FALSE], offset = mean_offset(part))
}

# The prediction at each row of `points`, which has the part's factors. A covariate that it lacks
# is at the part's own value, and if it lacks effort the offset is at its mean.
point_prediction <- function(part, points) {
  limit <- point_limits(part$limits, points)
  only_limits <- list(limit = limit, free = integer(0))
  if (is.null(part$fit$coef)) return(only_limits)
  frame <- part$frame
  columns <- unique(unlist(part$fixed))
  for (column in columns) {
    fitted <- frame$data[[column]]
    if (is.factor(fitted)) points[[column]] <- factor(points[[column]], levels(fitted))
    else if (is.null(points[[column]])) points[[column]] <- frame$at[[column]]
  }
  free <- which(is.na(limit) & stats::complete.cases(points[columns]))
  if (length(free) == 0) return(only_limits)
  X <- all_columns(part$fixed, points[free, ], frame$coding)
  known <- is_estimable(X, part$design)
  free <- free[known]
  list(
    limit = limit, free = free,
    X = Matrix::Matrix(X[known, part$design$kept, drop = FALSE], sparse = TRUE, doDiag = FALSE),
    offset = if (is.null(points$effort)) mean_offset(part) else part$family$prediction_offset(points[free, ])
  )
}

has_prediction <- function(prediction) replace(!is.na(prediction$limit), prediction$free, TRUE)

# The `mean` at each place, its `variance`, its `slope` in the linear predictor and its `trend`.
# Each is a matrix with a row for each place and a column for each version of the fit.
predicted_means <- function(part, prediction, estimates, method) {
  limit <- matrix(prediction$limit, length(prediction$limit), ncol(estimates$coef))
  means <- list(mean = limit, variance = 0 * limit, slope = 0 * limit, trend = limit)
  if (length(prediction$free) == 0) return(means)
  X <- prediction$X
  by_version <- function(values) rep(values, each = nrow(X))
  variance <- by_version(estimates$stretch) *
    (row_variances(X, estimates$vcov) + as.vector(X %*% estimates$update)^2)
  found <- part$family$back_transform(
    as.vector(X %*% estimates$coef) + prediction$offset, sqrt(variance),
    lapply(estimates[c("residual", "lo_df")], by_version), method
  )
  # Under a log link the slope is the mean itself.
  if (is.null(found$slope)) found$slope <- found$mean
  for (key in names(means)) means[[key]][prediction$free, ] <- found[[key]]
  means
}
