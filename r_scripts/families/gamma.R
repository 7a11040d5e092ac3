# CPUE as a gamma variable with a log link and variance phi mu^2 / w. With the offset it is the catch.

inherit(LOG_LINK)

own <- c(dispersion = 1)
own_scales <- function(model) list(dispersion = positive_dispersion(model))
takes_pearson <- TRUE
weights_divide_variance <- TRUE
# glmmTMB's parameter is the log of the shape, 1 / phi.
tmb_sign <- -1

check_records <- function(records) check_no_zeros(records, "gamma")

# The likelihood of phi needs every record.
row_key <- function(records) seq_len(nrow(records))

response <- function(records, row) alike_rows(records, row, settings$offset)

no_estimator <- function(package, random, method) no_glmer(package, random, "the gamma family")

package_family <- function(package, own) stats::Gamma("log")

minus_2_loglik <- function(model, eta) {
  shape <- model$weights / model$own[["dispersion"]]
  -2 * sum(stats::dgamma(model$y, shape, scale = row_means(model, eta) / shape, log = TRUE))
}

# The deviance.
glm_objective <- function(model, eta) {
  residual <- log(model$y) - model$offset - eta
  2 * sum(model$weights * (expm1(residual) - residual))
}

derivatives <- function(model, eta) {
  shape <- model$weights / model$own[["dispersion"]]
  ratio <- model$y / row_means(model, eta)
  list(score = shape * (ratio - 1), weight = shape, curvature = shape * ratio)
}

observed_predictor <- function(model) log(model$y) - model$offset
