# Restricted pseudo-likelihood, the estimator of SAS's GLIMMIX macro: a weighted normal model is
# fitted by REML to a linearized response, again and again, until the fit reproduces itself.

MOST_PASSES <- 500

# With mu = plogis(eta): w = n mu (1 - mu) and z = eta + (k/n - mu) / (mu (1 - mu)).
pseudo_data <- function(model, eta) {
  mu <- stats::plogis(eta)
  one_less_mu <- stats::plogis(-eta)
  w <- model$n * mu * one_less_mu
  list(z = eta + (model$k * one_less_mu - (model$n - model$k) * mu) / w, w = w)
}

# With no random term the loop ends at the ordinary logit fit, so one pass from there is enough.
quasibinomial_fit <- function(engine, model, held) {
  data <- pseudo_data(model, as.vector(model$X %*% engine$binomial(model)$coef))
  engine$normal(model, reml = TRUE, held = held)(data$z, data$w)$finish()
}

# `held` keeps the dispersion at 1.
pseudo_fit <- function(engine, model, held) {
  if (length(model$groups) == 0) return(quasibinomial_fit(engine, model, held))
  fit_normal <- engine$normal(model, reml = TRUE, held = held)
  eta <- stats::qlogis((model$k + 0.5) / (model$n + 1))
  earlier_eta <- Inf
  change <- Inf
  vanishing <- 0
  settled <- FALSE
  for (pass in seq_len(MOST_PASSES)) {
    data <- pseudo_data(model, eta)
    # The variances are sought afresh while the pseudo-data still move much, and once more to
    # confirm the end. In between, the last pass's variances are only refined.
    afresh <- change > 0.3 || settled
    step <- fit_normal(data$z, data$w, if (!afresh) step$theta, if (settled) 1e-5 else 1e-2)
    last_change <- change
    change <- max(abs(step$predictor - eta))
    vanishing <- if (step$vanishing) vanishing + 1 else 0
    if (vanishing == 5 || (settled && change < 10 * engine$noise)) {
      fit <- step$finish()
      fit$optimizer$iterations <- pass
      fit$optimizer$name <- paste("pseudo-likelihood loop:", fit$optimizer$name)
      return(fit)
    }
    settled <- change < 1e-3 * engine$noise || (change < engine$noise && change >= last_change)
    if (!isTRUE(max(abs(step$predictor)) < 200)) refuse("the pseudo-likelihood loop diverges")
    if (change > engine$noise && max(abs(step$predictor - earlier_eta)) < 1e-4 * change) {
      refuse("the pseudo-likelihood loop alternates between two fits")
    }
    earlier_eta <- eta
    eta <- step$predictor
  }
  refuse("the pseudo-likelihood loop did not settle in ", MOST_PASSES, " passes")
}
