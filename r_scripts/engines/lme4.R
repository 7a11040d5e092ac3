# The likelihoods of lme4, and of glm and lm where there is no random term.
# lmer and glmer are run stage by stage (see ?lme4::modular), so as to optimize them more finely.

# lme4 sorts random terms by their number of levels. This gives each one's place in the model.
lme4_order <- function(term_names) as.integer(sub("g", "", term_names))

# lme4 refuses some small designs outright. Here the likelihood decides what they can support.
lme4_control <- function(make_control, ...) {
  make_control(
    check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore", check.nlev.gtr.1 = "ignore",
    check.nobs.vs.rankZ = "ignore", check.rankX = "ignore", check.scaleX = "ignore", ...
  )
}

# Why lme4 cannot fit a model whose link is not its family's canonical one, if it has random terms.
no_glmer <- function(package, random, what) {
  if (package != "lme4" || length(random) == 0) return(NULL)
  paste("glmer takes its determinant from expected weights, so for", what, "it is not the Laplace approximation")
}

# glm's own log-likelihood has no dispersion in it that was found by ML.
glm_result <- function(fit, model) {
  family <- model$family
  eta <- fit$linear.predictors - model$offset
  unscaled <- unname(suppressWarnings(summary(fit))$cov.unscaled)
  from_glm <- length(model$own) == 0 && !family$takes_pearson
  list(
    coef = unname(stats::coef(fit)), unscaled = unscaled, vcov = if (family$is_canonical) unscaled,
    own = model$own, variances = numeric(0),
    minus_2_loglik = if (!from_glm) family$minus_2_loglik(model, eta) else {
      -2 * as.numeric(stats::logLik(fit)) + model$constant
    },
    optimizer = list(
      name = "glm", message = if (fit$converged) "converged" else "not converged",
      iterations = fit$iter, se_kind = "full_hessian",
      max_gradient = 2 * max(abs(crossprod(model$X, family$derivatives(model, eta)$score)))
    )
  )
}

# glm takes its covariance from the weights of the step before its last, so it is started at the
# optimum. With a canonical link the check for separation has already reached that. With any other,
# R's density gives the optimum, the family's own parameters and the observed covariance.
glm_at_optimum <- function(model) {
  at <- function(coef) glm_result(call_as_glm(stats::glm, "glm", model, start = coef), model)
  if (model$family$is_canonical) return(at(model$glm_coef))
  optimum <- fixed_optimum(glmer_laplace(model), model)
  model$own <- optimum$own
  replace(at(optimum$coef), "vcov", optimum["vcov"])
}

lm_normal <- function(model, reml, held) {
  function(y, w) {
    fit <- stats::lm(y ~ 0 + X, package_data(model, y = y, w = w), weights = w, tol = 1e-12)
    rss <- stats::deviance(fit)
    root <- qr.R(fit$qr)
    report <- function(theta, residual) {
      minus_2_loglik <- if (!held) -2 * as.numeric(stats::logLik(fit, REML = reml)) else {
        2 * sum(log(abs(diag(root)))) - sum(log(w)) + rss + fit$df.residual * log(2 * pi)
      }
      list(name = "lm", vcov = residual * chol2inv(root), minus_2_loglik = minus_2_loglik)
    }
    solution <- list(coef = unname(stats::coef(fit)), predictor = stats::fitted(fit), pwrss = rss)
    list(solve = function(theta) solution, report = report)
  }
}

lmer_normal <- function(model, reml, held) {
  if (length(model$groups) == 0) return(lm_normal(model, reml, held))
  data <- package_data(model, y = numeric(nrow(model$X)), w = 1)
  parts <- lme4::lFormula(package_formula("y", model), data, weights = w,
                          control = lme4_control(lme4::lmerControl))
  order <- lme4_order(names(parts$reTrms$cnms))
  function(y, w) {
    parts$fr[c("y", "(weights)")] <- list(y, w)
    criterion <- lme4::mkLmerDevfun(parts$fr, parts$X, parts$reTrms, REML = reml,
                                    start = parts$reTrms$theta)
    predictor <- environment(criterion)$pp
    response <- environment(criterion)$resp
    pwrss <- function() response$wrss() + predictor$sqrL(1)
    constant <- (length(y) - ncol(model$X)) * log(2 * pi) - sum(log(w))
    deviance <- function(theta) {
      profiled <- tryCatch(criterion(theta[order]), error = function(e) NULL)
      if (is.null(profiled)) return(Inf)
      # lmer cannot hold the residual variance at 1, but it supplies each piece of that -2RLL.
      if (held) predictor$ldL2() + predictor$ldRX2() + pwrss() + constant else profiled
    }
    solve <- function(theta) {
      criterion(theta[order])
      list(coef = predictor$beta(1), predictor = predictor$linPred(1), pwrss = pwrss())
    }
    report <- function(theta, residual) {
      minus_2_loglik <- deviance(theta)
      list(name = "lmer, Newton", minus_2_loglik = minus_2_loglik,
           vcov = residual * unname(as.matrix(predictor$unsc())))
    }
    list(deviance = deviance, solve = solve, report = report)
  }
}

# glmer's Laplace deviance. X beta goes in as an offset, which is how glmer treats it too; with
# no X in the model, an evaluation is spared a decomposition of X that it would not use.
glmer_laplace <- function(model) {
  if (length(model$groups) == 0) return(down_to_poisson(family_likelihood, model))
  # Rounding error grows with the response, and the search cannot meet a tolerance below it.
  control <- lme4_control(lme4::glmerControl, tolPwrss = max(1e-12, 1e-15 * model$y),
                          check.response.not.const = "ignore")
  # lme4 makes a first fit as it sets up. An offset without X beta can be too far off for that.
  first <- model
  if (any(model$offset != 0)) first$offset <- model$offset + as.vector(model$X %*% model$glm_coef)
  parts <- call_as_glm(lme4::glFormula, "lme4", first, control = control, fixed = NULL)
  order <- lme4_order(names(parts$reTrms$cnms))
  # The deviance function uses lme4's private functions, so it is built inside lme4's namespace.
  criterion <- do.call(lme4::mkGlmerDevfun, c(parts, list(control = control)),
                       envir = asNamespace("lme4"))
  criterion <- lme4::updateGlmerDevfun(criterion, parts$reTrms)
  state <- environment(criterion)
  response <- state$resp
  predictor <- state$pp
  # glmer takes its determinant from the step before the last of its search for the random
  # effects, which makes its deviance slightly rough. Here it is taken again where the search ended.
  search_from <- function(effects, sd) {
    state$lp0 <- effects
    without_determinant <- criterion(sd[order]) - predictor$ldL2()
    predictor$updateXwts(response$sqrtWrkWt())
    predictor$updateDecomp()
    state$lp0 <- response$eta - state$baseOffset
    without_determinant + predictor$ldL2()
  }
  deviance <- function(beta, sd, own) {
    fixed_part <- as.vector(model$X %*% beta)
    state$baseOffset <- fixed_part + model$offset
    # Start at the last random effects, or failing that at the observed response.
    from_observed <- function(e) {
      observed <- model$family$observed_predictor(model)
      tryCatch(search_from(observed - fixed_part, sd), error = function(e) Inf)
    }
    tryCatch(search_from(state$lp0, sd), error = from_observed) + model$constant
  }
  # What vcov(use.hessian = FALSE) gives: the covariance when the variances are taken as known.
  alternative <- function(beta, sd) {
    deviance(beta, sd)
    data <- pseudo_data(model, response$eta - model$offset)
    list(kind = "conditional", vcov = lmer_normal(model, TRUE, TRUE)(data$z, data$w)$report(sd, 1)$vcov)
  }
  list(name = "glmer, nlminb and Newton", deviance = deviance, alternative = alternative)
}

lme4_package <- function() {
  list(namespace = "lme4", glm = glm_at_optimum, laplace = glmer_laplace, normal = lmer_normal,
       defaults = list(laplace = lme4_default_laplace, normal = lme4_default_normal),
       shortcuts = lme4_shortcuts)
}
