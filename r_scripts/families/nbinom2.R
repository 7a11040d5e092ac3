# The catch as a negative binomial count, with a log link, ln effort as offset and variance
# mu + mu^2 / theta. The dispersion is 1 / theta, and at 0 this is the Poisson.

inherit(LOG_LINK)

own <- c(dispersion = 0)
own_scales <- function(model) {
  list(dispersion = added_dispersion(sum(model$weights * model$y) / sum(model$weights * model$y^2)))
}
held_in_selection <- "dispersion"
# glmmTMB's parameter is the log of theta.
tmb_sign <- -1

check_records <- function(records) check_counts(records, "nbinom2")

row_key <- function(records) merged_rows(records$catch, records$effort)

response <- function(records, row) alike_rows(records, row, with_offset = TRUE)

no_estimator <- function(package, random, method) no_glmer(package, random, "the negative binomial")

package_family <- function(package, own) {
  if (package == "glmmtmb") return(glmmTMB::nbinom2())
  if (own[["dispersion"]] == 0) stats::poisson() else MASS::negative.binomial(1 / own[["dispersion"]])
}

usual_glm <- function(..., family) MASS::glm.nb(...)

minus_2_loglik <- function(model, eta) {
  theta <- 1 / model$own[["dispersion"]]
  -2 * sum(model$weights * stats::dnbinom(model$y, theta, mu = row_means(model, eta), log = TRUE))
}

derivatives <- function(model, eta) {
  dispersion <- model$own[["dispersion"]]
  mean <- row_means(model, eta)
  share <- model$weights / (1 + dispersion * mean)
  list(score = share * (model$y - mean), weight = share * mean,
       curvature = share * mean * (1 + dispersion * model$y) / (1 + dispersion * mean))
}
