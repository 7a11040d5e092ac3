# Fitting one model, its information criteria, and the search over random year interactions.

# An engine fits binomial and normal models. `noise` is how finely it can place a linear predictor.
make_engine <- function(name, tight) {
  loadNamespace(if (name == "lme4") "lme4" else "glmmTMB")
  if (tight) {
    package <- if (name == "lme4") lme4_package() else glmmtmb_package()
    list(
      binomial = function(model) tight_binomial(package, model),
      normal = function(model, reml, held) tight_normal(package, model, reml, held),
      tight = TRUE, noise = 1e-6
    )
  } else if (name == "lme4") {
    list(binomial = lme4_default_binomial, normal = lme4_default_normal, tight = FALSE, noise = 1e-3)
  } else {
    list(binomial = tmb_default_binomial, normal = tmb_default_normal, tight = FALSE, noise = 1e-3)
  }
}

# The rows of one model. Binomial records are merged into cells unless that would change the answer.
model_rows <- function(plan, random, method) {
  data <- plan$frame$data
  pseudo <- plan$part == "binomial" && method$estimator == "pseudo"
  merged <- plan$part == "binomial" && (!pseudo || method$binomial_rows == "cells")
  row <- if (merged) cell_numbers(data, unlist(c(plan$fixed, random))) else seq_len(nrow(data))
  first <- !duplicated(row)
  list(
    X = plan$design$X[plan$design$cell[first], , drop = FALSE],
    groups = lapply(random, function(term) factor(cell_numbers(data[first, ], term))),
    k = cell_sums(data$positive, row), n = tabulate(row), glm_coef = plan$glm_coef,
    n_rows = if (pseudo) max(row) else nrow(data)
  )
}

# The fit, with `restricted` (it is on the REML scale) and `has_residual` (one was estimated).
estimate <- function(engine, plan, model, method) {
  residual_df <- model$n_rows - ncol(model$X)
  if (plan$part == "positive") {
    if (residual_df == 0) refuse("there are no residual degrees of freedom")
    y <- log(plan$frame$data$cpue)
    fit <- engine$normal(model, method$reml, FALSE)(y, rep(1, length(y)))$finish()
    return(c(fit, restricted = method$reml, has_residual = TRUE))
  }
  if (method$estimator == "laplace") {
    return(c(engine$binomial(model), restricted = FALSE, has_residual = FALSE))
  }
  held <- method$dispersion == "fixed" || residual_df == 0
  if (held && method$dispersion != "fixed") {
    warning("there are no residual degrees of freedom, so the dispersion is held at 1")
  }
  c(pseudo_fit(engine, model, held), restricted = TRUE, has_residual = !held)
}

# Give a fit both scales: coef and vcov for standardized covariates, and `to_units`, the matrix
# that takes them to the covariates' own units. -2RLL depends on units, and is given for the latter.
estimate_in_units <- function(engine, plan, model, method) {
  change <- plan$unit_change
  if (!engine$tight) model$X <- model$X %*% change
  fit <- estimate(engine, plan, model, method)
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
  every <- ncol(model$X) + length(fit$variances) + fit$has_residual
  sas <- if (fit$restricted) sum(fit$variances > 0) + fit$has_residual else NA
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
  fit <- if (!is.null(plan$obstacle)) plan$obstacle else tryCatch({
    fit <- withCallingHandlers(estimate_in_units(engine, plan, model, method),
                               warning = note, message = note)
    status <- if (any(fit$variances == 0)) "boundary" else "converged"
    c(fit, status = status, message = "", information_criteria(fit, model, nrow(plan$frame$data)))
  }, error = function(e) without_estimates("failed", conditionMessage(e)))
  c(fit, list(random = random, n_rows = model$n_rows, warnings = warnings))
}

# The random terms to try: those asked for, or none and then year by each factor in turn.
random_choices <- function(plan) {
  if (!plan$search_random) return(list(plan$random))
  factors <- factor_columns(plan$frame$data, setdiff(unlist(plan$fixed), "year"))
  c(list(list()), lapply(factors, function(column) list(c("year", column))))
}

# The fit with the lowest criterion, and the table of all that were tried.
search_random_terms <- function(engine, plan, method) {
  fits <- lapply(random_choices(plan), fit_model, engine = engine, plan = plan, method = method)
  table <- do.call(rbind, lapply(fits, function(fit) {
    data.frame(
      formula = formula_label(plan$fixed, fit$random, plan$frame$variables),
      fit[c("status", "minus_2_loglik", "aic", "bic", "sas_aic", "sas_bic")]
    )
  }))
  by_sas <- method$estimator == "pseudo" && (plan$part == "binomial" || method$reml)
  score <- table[[paste0(if (by_sas) "sas_", method$criterion)]]
  score[is.na(score)] <- Inf
  best <- which(score <= min(score) + 1e-6)[1]
  table$selected <- seq_along(fits) == best
  list(fit = fits[[best]], table = table)
}
