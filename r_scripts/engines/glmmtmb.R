# The likelihoods of glmmTMB, with or without random terms.
# glmmTMB sets each model up (doFit = FALSE), and its compiled likelihood is then optimized here.

# glmmTMB works with log SDs. In place of an SD of 0 it gets one too small to change any digit.
TINY_SD <- 1e-9

tmb_setup <- function(...) {
  # glmmTMB evaluates some of its arguments again by name, so do.call hands it their values.
  do.call(glmmTMB::glmmTMB, list(
    ..., doFit = FALSE, sparseX = c(cond = TRUE), control = glmmTMB::glmmTMBControl(rank_check = "skip")
  ))
}

tmb_objective <- function(setup, ...) {
  force(setup)
  TMB::MakeADFun(setup$data.tmb, setup$parameters, map = setup$mapArg, random = setup$randomArg,
                 silent = TRUE, DLL = "glmmTMB", ...)
}

# The dispersion parameter is betad or betadisp, and the log of the variance or of the SD,
# according to glmmTMB's version. So its name, its scale (variance = exp(power * parameter)) and
# the place of its offset are found by trial on a model whose likelihood is known.
tmb_dispersion <- local({
  found <- NULL
  function() {
    if (!is.null(found)) return(found)
    data <- data.frame(y = c(0, 0, 0), shift = c(0.25, 0.5, 1.25))
    setup <- tmb_setup(y ~ 1, data, dispformula = ~ 1 + offset(shift))
    is_shift <- function(x) is.numeric(x) && identical(as.numeric(x), data$shift)
    objective <- tmb_objective(setup)
    # With every residual 0, -2 log L is the sum of log(2 pi variance).
    power <- (2 * objective$fn(0 * objective$par) - 3 * log(2 * pi)) / sum(data$shift)
    offset <- names(Filter(is_shift, setup$data.tmb))
    if (length(offset) != 1 || min(abs(power - 1:2)) > 1e-9) {
      refuse("this glmmTMB does not apply an offset in its dispersion formula as expected")
    }
    name <- setdiff(names(objective$par), "beta")
    found <<- list(name = name, power = round(as.numeric(power)), offset = offset)
    found
  }
})

# Call `f`, which takes the arguments of glmmTMB. Its weights multiply the log-likelihood, so those
# that should divide the variance go in as an offset of the dispersion.
call_as_tmb <- function(f, model, ...) {
  if (!model$family$weights_divide_variance) return(call_as_glm(f, "glmmtmb", model, ...))
  model$for_package <- list(weights = 0 * model$weights + 1)
  call_as_glm(f, "glmmtmb", model, dispformula = ~ 1 + offset(shift), ...)
}

tmb_glm_setup <- function(model) call_as_tmb(tmb_setup, model)

# A model with no random term.
tmb_glm <- function(model) {
  if (model$family$is_canonical) return(tmb_canonical_glm(model))
  fit <- fixed_optimum(tmb_laplace(model), model)
  if (!identical(model$family$covariance, "observed")) fit$unscaled <- expected_covariance(model, fit)
  fit
}

# With a canonical link, Newton's method on glmmTMB's gradient and Hessian is enough.
tmb_canonical_glm <- function(model) {
  setup <- tmb_glm_setup(model)
  # Nothing is integrated out: marking beta as random only makes TMB build its sparse Hessian.
  setup$randomArg <- "beta"
  tape <- tmb_objective(setup)$env
  covariance <- function(beta) chol2inv(chol(as.matrix(tape$spHess(beta))))
  beta <- replace(tape$par, 1, mean(model$family$observed_predictor(model)))
  for (iteration in 1:100) {
    gradient <- as.vector(tape$f(beta, order = 1))
    step <- -as.vector(covariance(beta) %*% gradient)
    done <- -sum(gradient * step) < 1e-14
    highest <- tape$f(beta) + negligible(tape$f(beta))
    # A step that is far too long can overflow a log link, which gives NaN.
    while (any(step != 0) && !isTRUE(tape$f(beta + step) <= highest)) step <- step / 2
    beta <- beta + step
    if (done) break
  }
  if (!done) refuse("no convergence in 100 Newton steps")
  list(
    coef = unname(beta), vcov = covariance(beta), unscaled = covariance(beta), own = model$own,
    minus_2_loglik = 2 * as.numeric(tape$f(beta)) + model$constant,
    optimizer = list(
      name = "glmmTMB, Newton", message = "converged", iterations = iteration,
      max_gradient = 2 * max(abs(tape$f(beta, order = 1))), se_kind = "full_hessian"
    )
  )
}

# glmmTMB's parameters, in the order of `template`.
tmb_parameters <- function(template, model, beta, sd, own) {
  given <- list(beta = beta, theta = log(pmax(sd, TINY_SD)))
  if (length(own) > 0) given[[tmb_dispersion()$name]] <- model$family$tmb_sign * log(own[["dispersion"]])
  if ("power" %in% names(own)) given$psi <- stats::qlogis(own[["power"]] - 1)
  stopifnot(names(template) %in% names(given))
  unlist(given[unique(names(template))], use.names = FALSE)
}

tmb_likelihood <- function(model) {
  objective <- tmb_objective(tmb_glm_setup(model), inner.control = list(maxit = 1000, tol = 1e-11))
  parameters <- function(...) tmb_parameters(objective$par, model, ...)
  list(
    name = "glmmTMB, nlminb and Newton",
    deviance = function(beta, sd, own) 2 * as.numeric(objective$fn(parameters(beta, sd, own))) + model$constant,
    gradient = function(beta, sd, own) {
      slopes <- split(2 * as.vector(objective$gr(parameters(beta, sd, own))), names(objective$par))
      c(slopes$beta, slopes$theta * ifelse(sd > TINY_SD, 1 / sd, 0),
        if (length(own) > 0) slopes[[tmb_dispersion()$name]] * model$family$tmb_sign / own[["dispersion"]],
        if ("power" %in% names(own)) slopes$psi / ((own[["power"]] - 1) * (2 - own[["power"]])))
    }
  )
}

tmb_laplace <- function(model) down_to_poisson(tmb_likelihood, model)

# glmmTMB's own weights multiply the log-likelihood. Var(e) = residual / w needs an offset in
# the dispersion formula instead.
tmb_normal <- function(model, reml, held) {
  dispersion <- tmb_dispersion()
  data <- package_data(model, y = numeric(nrow(model$X)), shift = 0)
  setup <- tmb_setup(package_formula("y", model), data,
                     dispformula = ~ 1 + offset(shift), REML = reml)
  function(y, w) {
    setup$data.tmb$yobs <- y
    setup$data.tmb[[dispersion$offset]] <- -log(w) / dispersion$power
    # Given the variances the problem is quadratic: one Newton step from 0 solves it.
    objective <- tmb_objective(
      setup, profile = if (!reml) "beta", random.start = expression(0 * par[random]),
      inner.control = list(maxit = 1, smartsearch = FALSE, tol = 0)
    )
    tmb_normal_functions(objective, model, y, w, if (reml) ncol(model$X) else 0, held)
  }
}

# The functions that normal.R asks for. `lost_df` is the rank under REML, and 0 under ML.
tmb_normal_functions <- function(objective, model, y, w, lost_df, held) {
  dispersion <- tmb_dispersion()
  stopifnot(names(objective$par) == c(dispersion$name, rep("theta", length(model$groups))))
  parameters <- function(theta, residual) {
    c(log(residual) / dispersion$power, log(pmax(theta, TINY_SD) * sqrt(residual)))
  }
  effects <- function(name) unname(objective$env$last.par[names(objective$env$last.par) == name])
  term_of_effect <- rep(seq_along(model$groups), vapply(model$groups, nlevels, 0))
  solve <- function(theta) {
    value <- 2 * as.numeric(objective$fn(parameters(theta, 1)))
    predictor <- as.vector(model$X %*% effects("beta"))
    b <- effects("b")
    for (i in seq_along(theta)) predictor <- predictor + b[term_of_effect == i][model$groups[[i]]]
    pwrss <- sum(w * (y - predictor)^2) + sum((b / pmax(theta, TINY_SD)[term_of_effect])^2)
    list(coef = effects("beta"), predictor = predictor, pwrss = pwrss, value = value)
  }
  # The likelihood is evaluated at a residual variance of 1, and converted to the best, pwrss / df.
  deviance <- function(theta) {
    at_1 <- solve(theta)
    df <- length(y) - lost_df
    if (held) at_1$value else at_1$value - at_1$pwrss + df * (1 + log(at_1$pwrss / df))
  }
  report <- function(theta, residual) {
    optimum <- parameters(theta, residual)
    minus_2_loglik <- 2 * as.numeric(objective$fn(optimum))
    vcov <- tmb_conditional_vcov(objective, objective$env$last.par)
    alternative <- function() {
      free <- which(c(!held, theta > 0))
      slopes <- difference_jacobian(function(x) {
        c(objective$gr(replace(optimum, free, x))[free], effects("beta"))
      }, optimum[free])
      drift <- slopes[-seq_along(free), , drop = FALSE]
      hessian <- slopes[seq_along(free), , drop = FALSE]
      list(kind = "full_hessian", vcov = vcov + drift %*% base::solve(hessian, t(drift)))
    }
    list(name = "glmmTMB, Newton", minus_2_loglik = minus_2_loglik, vcov = vcov,
         alternative = if (any(theta > 0)) alternative)
  }
  list(deviance = deviance, solve = solve, report = report)
}

# (X' V^-1 X)^-1: the fixed-effect block of the inverse Hessian over fixed and random effects.
# glmmTMB's own vcov adds the uncertainty of the variances, which lmer and PROC MIXED leave out.
tmb_conditional_vcov <- function(objective, at) {
  hessian <- objective$env$spHess(at, random = TRUE)
  # TMB writes each new Hessian over the last, so a stored factorization would be stale.
  hessian@factors <- list()
  fixed <- which(names(at)[objective$env$random] == "beta")
  columns <- matrix(0, nrow(hessian), length(fixed))
  columns[cbind(fixed, seq_along(fixed))] <- 1
  unname(as.matrix(Matrix::solve(Matrix::Cholesky(hessian), columns))[fixed, , drop = FALSE])
}

glmmtmb_package <- function() {
  list(namespace = "glmmTMB", glm = tmb_glm, laplace = tmb_laplace, normal = tmb_normal,
       defaults = list(laplace = tmb_default_laplace, normal = tmb_default_normal),
       shortcuts = tmb_shortcuts)
}
