# What the families with a log link have in common. A family's file takes these with inherit().

row_means <- function(model, eta) exp(eta + model$offset)

LOG_LINK <- list(
  estimator = function(method) laplace_estimator(),
  limit_reached = function(records) ifelse(records$catch == 0, 0, NA_real_),
  observed_predictor = function(model) log(model$y + 0.5 * min(model$y[model$y > 0], 1)) - model$offset,
  # Random effects multiply the average catch by exp(variance / 2), which the intercept makes up for.
  laplace_start = function(model, beta, sd) {
    weight <- model$family$derivatives(model, as.vector(model$X %*% beta))$weight
    list(beta = replace(beta, 1, beta[1] - sum(sd^2) / 2), weight = pmax(weight, 1e-3 * mean(weight)))
  },
  selection_scorer = function(family, records, columns, method, own) {
    each <- glm_rows(family, records, seq_len(nrow(records)), own)
    glm_scorer(family, records, family$glm_objective(each, log(each$y) - each$offset), nrow(records), own)
  },
  # The mean catch for one unit of effort.
  back_transform = function(estimate, se, fit, method) {
    mean <- exp(estimate)
    list(mean = mean, variance = mean^2 * se^2, trend = mean)
  }
)

# The rows of a model whose merged records are all alike, so that only their weights need adding.
# The response is the catch with ln effort as offset, or else CPUE.
alike_rows <- function(records, row, with_offset) {
  first <- records[!duplicated(row), ]
  list(y = if (with_offset) first$catch else first$cpue, weights = cell_sums(records$weight, row),
       offset = with_offset * log(first$effort), constant = 0)
}

check_counts <- function(records, name) {
  if (any(records$catch != round(records$catch))) {
    refuse("The ", name, " family needs whole-number catches. The tweedie family takes any.")
  }
}

check_no_zeros <- function(records, name) {
  if (any(records$catch == 0)) {
    refuse("The ", name, " family cannot hold a zero catch. Use two parts, the lognormal with a ",
           "constant, or one of tweedie, poisson, nbinom1 and nbinom2.")
  }
}
