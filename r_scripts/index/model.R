# Fitting one model: a part's fixed terms with one choice of random terms.

# What an estimator is given: the family's response, X, and a factor in `groups` for each random
# intercept, all with one entry for each row. `row` says which row each record belongs to.
model_rows <- function(plan, random, method) {
  data <- plan$frame$data
  cell <- row_numbers(data, unlist(c(plan$fixed, random)), plan$family$merges_records(method))
  row <- merged_rows(cell, plan$family$row_key(data))
  first <- !duplicated(row)
  c(glm_rows(plan$family, data, row), list(
    X = plan$design$X[plan$design$cell[first], , drop = FALSE],
    groups = lapply(random, function(term) factor(cell_numbers(data[first, ], term))),
    glm_coef = plan$glm_coef,
    n_rows = if (plan$estimator$counts_records) nrow(data) else max(row)
  ))
}

in_own_units <- function(model, change) {
  replace(model, c("X", "glm_coef"), list(model$X %*% change, backsolve(change, model$glm_coef)))
}

# A tight engine fits standardized covariates, and any other fits them as given. `to_standard` and
# `to_units` are the matrices that take the coefficients to each of those scales. -2RLL depends on
# the scale, and is always given for the covariates' own units.
estimate_in_units <- function(engine, plan, model, method) {
  change <- plan$unit_change
  if (!engine$tight) model <- in_own_units(model, change)
  fit <- plan$estimator$fit(engine, model, method)
  if (!all(is.finite(c(fit$coef, fit$vcov))) || any(diag(fit$vcov) < 0)) {
    refuse("the estimates or their covariance are not finite")
  }
  identity <- diag(nrow(change))
  fit$to_standard <- if (engine$tight) identity else change
  fit$to_units <- if (engine$tight) backsolve(change, identity) else identity
  if (engine$tight && fit$restricted) {
    fit$minus_2_loglik <- fit$minus_2_loglik + 2 * sum(log(abs(diag(change))))
  }
  fit
}

# AIC and BIC count every parameter. SAS's count only the variances that are not 0, and its
# BIC takes the levels of the first random term, or else the residual DF, as the sample size.
information_criteria <- function(fit, model, n_records) {
  every <- ncol(model$X) + length(fit$variances) + fit$n_dispersions
  sas <- if (fit$restricted) sum(fit$variances > 0) + fit$n_dispersions else NA
  sas_n <- if (length(model$groups) > 0) nlevels(model$groups[[1]]) else model$n_rows - ncol(model$X)
  penalties <- c(
    aic = 2 * every, bic = every * log(n_records), sas_aic = 2 * sas, sas_bic = sas * log(max(sas_n, 1))
  )
  as.list(fit$minus_2_loglik + penalties)
}

without_estimates <- function(status, message) {
  list(status = status, message = message, minus_2_loglik = NA_real_,
       aic = NA_real_, bic = NA_real_, sas_aic = NA_real_, sas_bic = NA_real_)
}

# Fit the plan's fixed terms with these random terms. An error gives the status "failed".
fit_model <- function(engine, plan, random, method) {
  model <- model_rows(plan, random, method)
  warnings <- character(0)
  note <- function(condition) {
    warnings <<- union(warnings, trimws(conditionMessage(condition)))
    tryInvokeRestart(if (inherits(condition, "warning")) "muffleWarning" else "muffleMessage")
  }
  obstacle <- plan$obstacle
  reason <- plan$family$no_estimator(engine$name, random, method)
  if (is.null(obstacle) && !is.null(reason)) obstacle <- without_estimates("not_comparable", reason)
  fit <- if (!is.null(obstacle)) obstacle else tryCatch({
    fit <- withCallingHandlers(estimate_in_units(engine, plan, model, method),
                               warning = note, message = note)
    status <- if (any(fit$variances == 0, fit$own == 0)) "boundary" else "converged"
    c(fit, status = status, message = "", information_criteria(fit, model, nrow(plan$frame$data)))
  }, error = function(e) without_estimates("failed", conditionMessage(e)))
  c(fit, list(random = random, n_rows = model$n_rows, warnings = warnings))
}
