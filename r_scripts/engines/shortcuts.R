# The numerical shortcuts that a package takes, repeated at given estimates (`point`), to show
# whether they explain a difference between engines. Each function gives any of `minus_2_loglik`,
# `covariance`, and `predictor`: the linear predictor from which the last weights were taken.

lme4_shortcuts <- function(model, point, sd) {
  # glm takes its covariance from the weights of the step before its last.
  if (length(sd) == 0) {
    steps <- function(most) call_as_glm(stats::glm, "glm", model, maxit = most)
    return(list(predictor = steps(max(steps(25)$iter - 1, 1))$linear.predictors - model$offset))
  }
  # glmer ends its search for the random effects early, and takes numerical derivatives of the
  # slightly rough deviance that results.
  control <- lme4_control(lme4::glmerControl, check.response.not.const = "ignore")
  terms <- call_as_glm(lme4::glFormula, "lme4", model, control = control)$reTrms$cnms
  deviance <- call_as_glm(lme4::glmer, "lme4", model, control = control, devFunOnly = TRUE)
  at <- c(sd[lme4_order(names(terms))], point$coefficients)
  value <- deviance(at)
  hessian <- utils::getFromNamespace("deriv12", "lme4")(deviance, at, fx = value)$Hessian
  fixed <- -seq_along(sd)
  list(minus_2_loglik = value + model$constant,
       covariance = tryCatch(2 * solve(hessian)[fixed, fixed], error = function(e) NULL))
}

# glmmTMB takes its Hessian from steps of 0.001 in each parameter, whatever that parameter's units.
tmb_shortcuts <- function(model, point, sd) {
  # A negative binomial whose dispersion is 0 is the Poisson.
  if (any(model$own == 0)) model[c("family", "own")] <- list(FAMILIES$poisson, numeric(0))
  objective <- tmb_objective(tmb_glm_setup(model))
  at <- tmb_parameters(objective$par, model, point$coefficients, sd, model$own)
  value <- 2 * as.numeric(objective$fn(at)) + model$constant
  free <- names(objective$par) != "psi" | is.na(model$family$settings$power)
  free[names(objective$par) == "theta"] <- sd > 0
  hessian <- stats::optimHess(at, objective$fn, objective$gr)[free, free, drop = FALSE]
  fixed <- seq_len(ncol(model$X))
  list(minus_2_loglik = value, covariance = solve(hessian)[fixed, fixed])
}

laplace_shortcuts <- function(engine, plan, model, method, point) {
  if (engine$tight) return(list())
  model <- in_own_units(model, plan$unit_change)
  model <- at_point_own(engine$package$laplace, model, method, point, point$coefficients)
  engine$package$shortcuts(model, point, point_sd(point))
}

# The pseudo-likelihood loop is run again, to see where its last pass was linearized.
pseudo_shortcuts <- function(engine, plan, model, method, point) {
  list(predictor = estimate_in_units(engine, plan, model, method)$linearized_at)
}
