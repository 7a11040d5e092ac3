# A family's own parameters: its dispersion, and the Tweedie's power. `model$own` has their values.
#
# The search moves each estimated one along a scale that has no bounds. `from` and `to` convert
# between that scale and the parameter, `starts` are the values from which to search, and `check`
# refuses an estimate that has run out of bounds.

# A dispersion that multiplies the variance. It starts at the spread about the first GLM.
positive_dispersion <- function(model) {
  if (model$n_rows == ncol(model$X)) refuse("there are no residual degrees of freedom")
  spread <- pearson_dispersion(model, model$glm_coef)
  typical <- mean(model$family$derivatives(model, as.vector(model$X %*% model$glm_coef))$weight)
  if (spread <= 1e-14 * typical) refuse("the fixed terms fit exactly, so the dispersion is 0")
  check <- function(dispersion) if (dispersion < 1e-7 * spread) refuse("the dispersion runs to 0")
  list(from = exp, to = log, starts = spread, can_be_zero = FALSE, check = check)
}

# A dispersion that adds to the Poisson's variance, and doubles a typical record's at `unit`.
# Like a random term's variance it may be 0, and it is the same at x and -x.
added_dispersion <- function(unit) {
  list(from = function(x) unit * sinh(x)^2, to = function(value) asinh(sqrt(value / unit)),
       starts = unit * c(0, 1, 30), can_be_zero = TRUE, unit = unit)
}

# The search may pass a little beyond the range that is accepted, and turns back smoothly there.
estimated_power <- function() {
  check <- function(power) {
    if (power < 1.01 || power > 1.99) refuse("the Tweedie power runs outside 1.01 to 1.99: give power")
  }
  list(from = function(x) 1.5 + 0.495 * sin(x), to = function(value) asin((value - 1.5) / 0.495),
       starts = 1.5, can_be_zero = FALSE, check = check)
}

# Every combination of the parameters' starting values.
own_starts <- function(model) {
  scales <- model$family$own_scales(model)
  if (length(scales) == 0) return(list(model$own))
  starts <- as.matrix(expand.grid(lapply(scales, `[[`, "starts")))
  lapply(seq_len(nrow(starts)), function(i) replace(model$own, names(scales), starts[i, ]))
}

check_own <- function(scales, own) {
  for (name in names(scales)) if (!is.null(scales[[name]]$check)) scales[[name]]$check(own[[name]])
}

# The -2 log L of a model with no random term, from the family's density in R.
family_likelihood <- function(model) {
  at <- function(f, beta, own) f(replace(model, "own", list(own)), as.vector(model$X %*% beta))
  list(
    name = "R's density, nlminb and Newton",
    deviance = function(beta, sd, own) at(model$family$minus_2_loglik, beta, own),
    gradient = function(beta, sd, own) {
      -2 * as.vector(crossprod(model$X, at(model$family$derivatives, beta, own)$score))
    }
  )
}

# Negative binomial densities lose their digits as the dispersion nears 0, and glmmTMB's cannot reach it.
# Below a small dispersion the likelihood is a straight line, so it is drawn to the same package's
# Poisson. `likelihood_of` makes that package's likelihood from a model.
down_to_poisson <- function(likelihood_of, model) {
  likelihood <- likelihood_of(model)
  unit <- model$family$own_scales(model)$dispersion$unit
  if (is.null(unit)) return(likelihood)
  poisson <- likelihood_of(replace(model, "family", list(FAMILIES$poisson)))
  small <- c(dispersion = 1e-5 * unit)
  on_line <- function(f, beta, sd, own) {
    at_0 <- poisson[[f]](beta, sd, NULL)
    if (own == 0) return(at_0)
    at_0 + (likelihood[[f]](beta, sd, small)[seq_along(at_0)] - at_0) * own[[1]] / small[[1]]
  }
  joined <- function(f) {
    function(beta, sd, own) if (own >= small) likelihood[[f]](beta, sd, own) else on_line(f, beta, sd, own)
  }
  list(name = likelihood$name, deviance = joined("deviance"), gradient = joined("gradient"))
}

# The family's own parameters with the dispersion at its best for these coefficients.
with_best_dispersion <- function(objective, model, beta) {
  own <- function(x) replace(model$own, "dispersion", exp(x))
  near <- log(pearson_dispersion(model, beta))
  own(stats::optimize(function(x) objective$deviance(beta, numeric(0), own(x)), near + c(-8, 8),
                      tol = 1e-10)$minimum)
}
