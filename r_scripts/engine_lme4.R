# The likelihoods of lme4, and of glm and lm where there is no random term.
# lmer and glmer are run stage by stage (see ?lme4::modular), so as to optimize them more finely.

# The data frame and formula that every package is given: the design matrix X as one column,
# and the groups of the random intercepts as g1, g2, ...
package_data <- function(model, ...) {
  data <- data.frame(...)
  data$X <- model$X
  data[sprintf("g%d", seq_along(model$groups))] <- model$groups
  data
}

package_formula <- function(response, model, fixed = "X") {
  terms <- c("0", fixed, sprintf("(1 | g%d)", seq_along(model$groups)))
  stats::as.formula(paste(response, "~", paste(terms, collapse = " + ")), env = parent.frame())
}

# lme4 sorts random terms by their number of levels. This gives each one's place in the model.
lme4_order <- function(term_names) as.integer(sub("g", "", term_names))

# lme4 refuses some small designs outright. Here the likelihood decides what they can support.
lme4_control <- function(make_control, ...) {
  make_control(
    check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore", check.nlev.gtr.1 = "ignore",
    check.nobs.vs.rankZ = "ignore", check.rankX = "ignore", check.scaleX = "ignore", ...
  )
}

glm_result <- function(fit, model) {
  list(
    coef = unname(stats::coef(fit)), vcov = unname(stats::vcov(fit)), residual = 1,
    variances = numeric(0),
    minus_2_loglik = -2 * as.numeric(stats::logLik(fit)) + cell_constant(model),
    optimizer = list(
      name = "glm", message = if (fit$converged) "converged" else "not converged",
      iterations = fit$iter, se_kind = "full_hessian",
      max_gradient = 2 * max(abs(crossprod(model$X, model$k - model$n * stats::fitted(fit))))
    )
  )
}

# glm takes its covariance from the weights of the step before its last, so it is started at
# the optimum, which the check for separation has already reached by glm's own iteration.
glm_logit <- function(model) {
  data <- package_data(model, k = model$k, n = model$n)
  glm_result(stats::glm(cbind(k, n - k) ~ 0 + X, stats::binomial(), data, start = model$glm_coef), model)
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
  control <- lme4_control(lme4::glmerControl, tolPwrss = 1e-12, check.response.not.const = "ignore")
  parts <- lme4::glFormula(
    package_formula("cbind(k, n - k)", model, fixed = NULL),
    package_data(model, k = model$k, n = model$n), stats::binomial(), control = control
  )
  order <- lme4_order(names(parts$reTrms$cnms))
  # lme4's deviance function finds lme4's internals through the frame that asked for it.
  criterion <- do.call(lme4::mkGlmerDevfun, c(parts, list(control = control)),
                       envir = asNamespace("lme4"))
  criterion <- lme4::updateGlmerDevfun(criterion, parts$reTrms)
  state <- environment(criterion)
  response <- state$resp
  constant <- cell_constant(model)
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
  deviance <- function(beta, sd) {
    state$baseOffset <- as.vector(model$X %*% beta)
    # Start at the last random effects, or failing that at the observed proportions.
    from_observed <- function(e) {
      observed <- stats::qlogis((model$k + 0.5) / (model$n + 1))
      tryCatch(search_from(observed - state$baseOffset, sd), error = function(e) Inf)
    }
    tryCatch(search_from(state$lp0, sd), error = from_observed) + constant
  }
  # What vcov(use.hessian = FALSE) gives: the covariance from lme4's factor RX.
  alternative <- function(beta, sd) {
    deviance(beta, sd)
    data <- pseudo_data(model, response$eta + 0)
    list(kind = "conditional", vcov = lmer_normal(model, TRUE, TRUE)(data$z, data$w)$report(sd, 1)$vcov)
  }
  list(name = "glmer, nlminb and Newton", deviance = deviance, alternative = alternative)
}

lme4_package <- function() list(logit = glm_logit, laplace = glmer_laplace, normal = lmer_normal)
