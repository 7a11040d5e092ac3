# Each package as an analyst's usual script calls it: default optimizer, default standard errors,
# covariates in their own units. This shows how far such a script stops from the optimum.

# A relative SD below this counts as 0: glmmTMB works with log SDs and can only approach it.
SINGULAR_SD <- 1e-3

# Give a complete normal fit the form that tight_normal's fits have, which the estimators expect.
finished_step <- function(fit, predictor) {
  list(theta = NULL, vanishing = FALSE, predictor = unname(predictor), finish = function() {
    if (any(fit$variances > 1e8 * fit$residual)) {
      refuse("the residual variance or dispersion runs to 0")
    }
    fit
  })
}

lme4_default_result <- function(fit, se_kind) {
  theta <- unname(lme4::getME(fit, "theta"))[order(lme4_order(names(lme4::getME(fit, "cnms"))))]
  residual <- stats::sigma(fit)^2
  record <- fit@optinfo
  list(
    coef = unname(lme4::fixef(fit)), vcov = unname(as.matrix(stats::vcov(fit))),
    variances = ifelse(theta < SINGULAR_SD, 0, theta^2 * residual), residual = residual,
    minus_2_loglik = -2 * as.numeric(stats::logLik(fit)),
    optimizer = list(
      name = toString(record$optimizer), message = toString(c(record$message, record$conv$lme4$messages)),
      iterations = record$feval, se_kind = se_kind,
      max_gradient = if (is.null(record$derivs)) NA else max(abs(record$derivs$gradient))
    )
  )
}

lme4_default_laplace <- function(model) {
  if (length(model$groups) == 0) return(glm_result(call_as_glm(stats::glm, "glm", model), model))
  control <- lme4_control(lme4::glmerControl, check.response.not.const = "ignore")
  fit <- call_as_glm(lme4::glmer, "lme4", model, control = control)
  conditional <- suppressWarnings(unname(as.matrix(stats::vcov(fit, use.hessian = FALSE))))
  result <- lme4_default_result(fit, "conditional")
  result$minus_2_loglik <- result$minus_2_loglik + model$constant
  # Which kind vcov gives depends on lme4's version and on the Hessian, so look at what came back.
  if (!identical(result$vcov, conditional)) {
    result$optimizer$se_kind <- "full_hessian"
    result$alternative <- function() list(kind = "conditional", vcov = conditional)
  }
  result
}

lme4_default_normal <- function(model, reml, held) {
  # lm has no optimizer to loosen, and lmer has no way to hold the residual variance.
  if (held || length(model$groups) == 0) return(tight_normal(lme4_package(), model, reml, held))
  function(y, w, ...) {
    fit <- lme4::lmer(package_formula("y", model), package_data(model, y = y, w = w), REML = reml,
                      weights = w, control = lme4_control(lme4::lmerControl))
    finished_step(lme4_default_result(fit, "conditional"), stats::fitted(fit))
  }
}

tmb_default_result <- function(fit, residual) {
  estimates <- fit$fit$par
  variances <- unname(exp(2 * estimates[names(estimates) == "theta"]))
  list(
    coef = unname(glmmTMB::fixef(fit)$cond), vcov = unname(as.matrix(stats::vcov(fit)$cond)),
    variances = variances * (variances > SINGULAR_SD^2 * residual), residual = residual,
    # logLik() withholds the value when a variance is near 0.
    minus_2_loglik = 2 * as.numeric(fit$fit$objective),
    optimizer = list(
      name = "nlminb", message = toString(fit$fit$message), iterations = c(fit$fit$iterations, 0)[1],
      max_gradient = 2 * max(0, abs(fit$sdr$gradient.fixed)), se_kind = "full_hessian"
    )
  )
}

tmb_default_laplace <- function(model) {
  result <- tmb_default_result(call_as_glm(glmmTMB::glmmTMB, "glmmtmb", model), 1)
  result$minus_2_loglik <- result$minus_2_loglik + model$constant
  result
}

tmb_default_normal <- function(model, reml, held) {
  # With one variance, held at 1, there is nothing for an optimizer to do.
  if (held && length(model$groups) == 0) return(tight_normal(glmmtmb_package(), model, reml, held))
  dispersion <- tmb_dispersion()
  function(y, w, ...) {
    fit <- do.call(glmmTMB::glmmTMB, list(
      package_formula("y", model), package_data(model, y = y, shift = -log(w) / dispersion$power),
      dispformula = ~ 1 + offset(shift), REML = reml,
      map = if (held) stats::setNames(list(factor(NA)), dispersion$name)
    ))
    optimum <- fit$fit$parfull
    residual <- if (held) 1 else exp(dispersion$power * optimum[[dispersion$name]])
    result <- tmb_default_result(fit, residual)
    # With no random term the variance is RSS / (n - rank), under ML too.
    stretch <- if (reml || length(model$groups) > 0) 1 else length(y) / (length(y) - ncol(model$X))
    result$residual <- stretch * residual
    result$alternative <- function() {
      report <- tmb_normal(model, reml, held)(y, w)$report(sqrt(result$variances / residual), residual)
      list(kind = "conditional", vcov = stretch * report$vcov)
    }
    random_part <- glmmTMB::getME(fit, "Z") %*% optimum[names(optimum) == "b"]
    finished_step(result, as.vector(model$X %*% result$coef) + as.vector(random_part))
  }
}
