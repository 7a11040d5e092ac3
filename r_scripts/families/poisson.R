# The catch as a Poisson count, with a log link and ln effort as offset. The dispersion is 1.

check_records <- function(records) {
  if (any(records$catch != round(records$catch))) refuse("The poisson family needs whole-number catches.")
}

poisson_deviance <- function(catch, mean) -2 * sum(stats::dpois(catch, mean, log = TRUE))

# A row is a cell's total catch and effort. The likelihood of the records is that of the totals
# times the chance of each total being shared among its records as it was, which is `constant`.
response <- function(records, row) {
  catch <- cell_sums(records$catch, row)
  effort <- cell_sums(records$effort, row)
  expected <- (catch / effort)[row] * records$effort
  list(y = catch, weights = rep(1, length(catch)), offset = log(effort),
       constant = poisson_deviance(records$catch, expected) - poisson_deviance(catch, catch))
}

merges_records <- function(method) TRUE

limit_reached <- function(records) ifelse(records$catch == 0, 0, NA_real_)

estimator <- function(method) laplace_estimator()

package_family <- function(package) stats::poisson()

minus_2_loglik <- function(model, eta) poisson_deviance(model$y, exp(eta + model$offset)) + model$constant

derivatives <- function(model, eta) {
  mean <- exp(eta + model$offset)
  list(score = model$y - mean, weight = mean)
}

observed_predictor <- function(model) log(model$y + 0.5) - model$offset

# Random effects multiply the average catch by exp(variance / 2), which the intercept makes up for.
laplace_start <- function(model, beta, sd) {
  weight <- pmax(exp(as.vector(model$X %*% beta) + model$offset), 1e-3)
  list(beta = replace(beta, 1, beta[1] - sum(sd^2) / 2), weight = weight)
}

selection_scorer <- function(family, records, columns, method) {
  glm_scorer(family, records, poisson_deviance(records$catch, records$catch), nrow(records))
}

# The mean catch for one unit of effort.
back_transform <- function(estimate, se, fit, method) {
  mean <- exp(estimate)
  list(mean = mean, variance = mean^2 * se^2, trend = mean)
}
