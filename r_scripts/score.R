# A separate step, taken only after two engines have been found to differ: here R is shown
# estimates and asked what its own likelihood makes of them. No fit ever starts from them.
#
# A `point` has the part's name, `coefficients` (in the covariates' own units, in column order)
# and `variances` (the random terms', then the residual or dispersion).

# -2 log L or -2RLL at a point. The normal models take its variance ratios and solve for the rest.
score_point <- function(package, plan, model, method, point) {
  scale <- utils::tail(point$variances, 1)
  sd <- sqrt(utils::head(point$variances, -1))
  if (plan$part == "binomial" && method$estimator == "laplace") {
    beta <- as.vector(plan$unit_change %*% point$coefficients)
    if (all(sd == 0)) return(logit_deviance(as.vector(model$X %*% beta), model$k, model$n))
    return(package$laplace(model)$deviance(beta, sd))
  }
  theta <- sd / sqrt(scale)
  reml <- plan$part == "binomial" || method$reml
  df <- nrow(model$X) - reml * ncol(model$X)
  held <- plan$part == "binomial" && (method$dispersion == "fixed" || df == 0)
  objective_for <- package$normal(model, reml, held)
  objective <- if (plan$part == "binomial") settled_objective(objective_for, model, theta) else {
    objective_for(log(plan$frame$data$cpue), rep(1, nrow(model$X)))
  }
  residual <- if (held) 1 else objective$solve(theta)$pwrss / df
  objective$report(theta, residual)$minus_2_loglik + reml * 2 * sum(log(abs(diag(plan$unit_change))))
}

# The objective on the pseudo-data that these variance ratios lead to.
settled_objective <- function(objective_for, model, theta) {
  eta <- stats::qlogis((model$k + 0.5) / (model$n + 1))
  change <- Inf
  for (pass in seq_len(MOST_PASSES)) {
    data <- pseudo_data(model, eta)
    objective <- objective_for(data$z, data$w)
    moved <- objective$solve(theta)$predictor
    last_change <- change
    change <- max(abs(moved - eta))
    if (change < 1e-11 || (change < 1e-7 && change >= last_change)) return(objective)
    eta <- moved
  }
  refuse("the pseudo-data do not settle at these variances")
}

# What each package's shortcuts do to a binomial fit. Each gives any of: `minus_2_loglik` and
# `covariance` at the point, and `predictor`, the logits from which the last weights were taken.

# glmer ends its search for the random effects early, and differences that rough deviance.
glmer_shortcuts <- function(model, point, sd) {
  control <- lme4_control(lme4::glmerControl, check.response.not.const = "ignore")
  formula <- package_formula("cbind(k, n - k)", model)
  data <- package_data(model, k = model$k, n = model$n)
  order <- lme4_order(names(lme4::glFormula(formula, data, stats::binomial(), control = control)$reTrms$cnms))
  deviance <- lme4::glmer(formula, data, stats::binomial(), control = control, devFunOnly = TRUE)
  at <- c(sd[order], point$coefficients)
  value <- deviance(at)
  hessian <- utils::getFromNamespace("deriv12", "lme4")(deviance, at, fx = value)$Hessian
  fixed <- -seq_along(sd)
  list(minus_2_loglik = value + cell_constant(model),
       covariance = tryCatch(2 * solve(hessian)[fixed, fixed], error = function(e) NULL))
}

# glmmTMB differences its gradient in steps of 0.001, whatever a parameter's units.
tmb_shortcuts <- function(model, point, sd) {
  objective <- tmb_objective(tmb_binomial_setup(model))
  at <- c(point$coefficients, log(pmax(sd, TINY_SD)))
  value <- 2 * as.numeric(objective$fn(at)) + cell_constant(model)
  free <- c(rep(TRUE, ncol(model$X)), sd > 0)
  hessian <- stats::optimHess(at, objective$fn, objective$gr)[free, free, drop = FALSE]
  fixed <- seq_len(ncol(model$X))
  list(minus_2_loglik = value, covariance = solve(hessian)[fixed, fixed])
}

# glm takes its covariance from the weights of the step before its last.
glm_shortcuts <- function(model) {
  data <- package_data(model, k = model$k, n = model$n)
  steps <- function(most) stats::glm(cbind(k, n - k) ~ 0 + X, stats::binomial(), data, maxit = most)
  list(predictor = steps(max(steps(25)$iter - 1, 1))$linear.predictors)
}

# The pseudo-likelihood loop is run again, to see where its last pass was linearized.
pseudo_shortcuts <- function(engine, plan, model, method) {
  eta <- NULL
  watched <- engine
  watched$normal <- function(...) {
    fit <- engine$normal(...)
    function(y, w, ...) {
      step <- fit(y, w, ...)
      # w = n mu (1 - mu) gives the size of each logit, and the fit its sign.
      eta <<- sign(step$predictor) * 2 * acosh(pmax(sqrt(model$n / w) / 2, 1))
      step
    }
  }
  estimate_in_units(watched, plan, model, method)
  list(predictor = eta)
}

shortcuts <- function(request, plan, model, point) {
  tight <- !isFALSE(request$tight)
  if (request$method$estimator == "pseudo") {
    return(pseudo_shortcuts(make_engine(request$engine, tight), plan, model, request$method))
  }
  if (tight) return(list())
  model$X <- model$X %*% plan$unit_change
  sd <- sqrt(utils::head(point$variances, -1))
  if (request$engine == "glmmtmb") return(tmb_shortcuts(model, point, sd))
  if (length(sd) == 0) glm_shortcuts(model) else glmer_shortcuts(model, point, sd)
}

# A value for each row of a model, spread over the study's records; NA where one was left out.
by_record <- function(values, plan, method, n_records) {
  data <- plan$frame$data
  merged <- method$estimator != "pseudo" || method$binomial_rows == "cells"
  row <- if (merged) cell_numbers(data, unlist(c(plan$fixed, plan$random))) else seq_len(nrow(data))
  replace(rep(NA_real_, n_records), as.integer(rownames(data)), values[row])
}

# `folder` holds request.json, with the part's formula given, records.csv and point.json.
# `task` is "score" or "shortcuts".
cpue_score_json <- function(folder, task) {
  before <- options(contrasts = c("contr.treatment", "contr.poly"))
  on.exit(options(before))
  request <- jsonlite::read_json(file.path(folder, "request.json"))
  point <- jsonlite::read_json(file.path(folder, "point.json"), simplifyVector = TRUE)
  check_request(request)
  variables <- read_variables(request)
  records <- read_records(as.list(utils::read.csv(file.path(folder, "records.csv"))), variables)
  asked <- read_part(request[[point$part]], variables)
  plan <- plan_part(point$part, asked, records, variables, request$method)
  model <- model_rows(plan, plan$random, request$method)
  loadNamespace(if (request$engine == "lme4") "lme4" else "glmmTMB")
  if (task == "score") {
    package <- if (request$engine == "lme4") lme4_package() else glmmtmb_package()
    return(as_json(list(minus_2_loglik = score_point(package, plan, model, request$method, point))))
  }
  found <- suppressMessages(suppressWarnings(shortcuts(request, plan, model, point)))
  as_json(list(
    minus_2_loglik = c(found$minus_2_loglik, NA_real_)[1],
    covariance = as.list(as.numeric(found$covariance)),
    predictor = if (!is.null(found$predictor)) {
      as.list(by_record(found$predictor, plan, request$method, nrow(records)))
    }
  ))
}
