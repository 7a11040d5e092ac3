# Whether a record has a catch, with a logit link. A row of the model is k positives in n records.

# Packages count the orders in which a row's positives could fall, and `constant` takes that out.
response <- function(records, row) {
  k <- cell_sums(records$positive, row)
  n <- tabulate(row)
  list(k = k, n = n, y = k / n, weights = n, offset = 0 * k, constant = 2 * sum(lchoose(n, k)))
}

# Merging changes the pseudo-likelihood's dispersion, so there it is the analyst's choice.
merges_records <- function(method) method$estimator == "laplace" || method$binomial_rows == "cells"

# Every record is at one limit or the other: a chance of 0 or a chance of 1.
limit_reached <- function(records) records$positive

estimator <- function(method) if (method$estimator == "pseudo") pseudo_estimator() else laplace_estimator()

package_family <- function(package) stats::binomial()

minus_2_loglik <- function(model, eta) {
  log_chance <- function(logit) stats::plogis(logit, log.p = TRUE)
  -2 * sum(model$k * log_chance(eta) + (model$n - model$k) * log_chance(-eta))
}

derivatives <- function(model, eta) {
  p <- stats::plogis(eta)
  q <- stats::plogis(-eta)
  list(score = model$k * q - (model$n - model$k) * p, weight = model$n * p * q)
}

observed_predictor <- function(model) stats::qlogis((model$k + 0.5) / (model$n + 1))

# Random effects flatten the average logistic curve, so a mixed model needs larger coefficients
# than the GLM to match the same records.
laplace_start <- function(model, beta, sd) {
  beta <- beta * sqrt(1 + 0.3 * sum(sd^2))
  p <- stats::plogis(as.vector(model$X %*% beta))
  list(beta = beta, weight = model$n * pmax(p * (1 - p), 1e-3))
}

# The deviance is measured from a model that fits each record, or each cell, exactly.
selection_scorer <- function(family, records, columns, method) {
  row <- row_numbers(records, columns, merged = method$selection_rows == "cells")
  rows <- response(records, row)
  uncertain <- lapply(rows[c("k", "n", "y")], `[`, rows$k > 0 & rows$k < rows$n)
  glm_scorer(family, records, minus_2_loglik(uncertain, stats::qlogis(uncertain$y)), max(row))
}

# The chance of a catch depends on the effort, so a prediction includes the offset.
prediction_offset <- function(records) if (settings$offset) log(records$effort) else 0

back_transform <- function(estimate, se, fit, method) {
  logit <- settings$link == "logit"
  p <- if (logit) stats::plogis(estimate) else -expm1(-exp(estimate))
  slope <- if (logit) stats::dlogis(estimate) else exp(estimate - exp(estimate))
  list(mean = p, variance = (slope * se)^2, slope = slope, trend = p)
}
