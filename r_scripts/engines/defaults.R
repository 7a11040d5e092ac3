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

# A negative binomial's dispersion counts as 0 if it adds as little as that to a typical variance.
singular_to_zero <- function(own, model) {
  unit <- model$family$own_scales(model)$dispersion$unit
  if (isTRUE(own["dispersion"] < SINGULAR_SD * unit)) own[["dispersion"]] <- 0
  own
}

# glm.nb estimates theta. glm leaves out the ML dispersion, which the log-likelihood needs.
lme4_default_glm <- function(model) {
  fit <- call_as_glm(model$family$usual_glm, "glm", model)
  if (!is.null(fit$theta)) {
    model$own <- singular_to_zero(c(dispersion = 1 / fit$theta), model)
  } else if (length(model$own) > 0) {
    model$own <- with_best_dispersion(family_likelihood(model), model, stats::coef(fit))
  }
  glm_result(fit, model)
}

lme4_default_laplace <- function(model) {
  if (length(model$groups) == 0) return(lme4_default_glm(model))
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
  own <- model$own
  holds_power <- "power" %in% setdiff(names(own), names(model$family$own_scales(model)))
  fit <- call_as_tmb(glmmTMB::glmmTMB, model, map = if (holds_power) list(psi = factor(NA)),
                     start = if (holds_power) list(psi = stats::qlogis(own[["power"]] - 1)))
  estimates <- fit$fit$par
  if (length(own) > 0) own[["dispersion"]] <- exp(model$family$tmb_sign * estimates[[tmb_dispersion()$name]])
  if ("psi" %in% names(estimates)) own[["power"]] <- 1 + stats::plogis(estimates[["psi"]])
  check_own(model$family$own_scales(model), own)
  result <- c(tmb_default_result(fit, 1), list(own = singular_to_zero(own, model)))
  result$minus_2_loglik <- result$minus_2_loglik + model$constant
  if (model$family$is_canonical) result$unscaled <- result$vcov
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
    stretch <- variance_stretch(model, reml)
    result$residual <- stretch * residual
    result$alternative <- function() {
      report <- tmb_normal(model, reml, held)(y, w)$report(sqrt(result$variances / residual), residual)
      list(kind = "conditional", vcov = stretch * report$vcov)
    }
    random_part <- glmmTMB::getME(fit, "Z") %*% optimum[names(optimum) == "b"]
    finished_step(result, as.vector(model$X %*% result$coef) + as.vector(random_part))
  }
}
