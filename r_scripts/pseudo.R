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

# Nothing moves, or what still moves is the optimizer's noise: it is small, and three passes have
# not reduced it. `changes` has each pass's largest change in the predictor, the latest first.
has_settled <- function(changes, noise) {
  changes[1] < 1e-3 * noise || (changes[1] < noise && which.min(changes) > 3)
}

# `held` keeps the dispersion at 1.
pseudo_fit <- function(engine, model, held) {
  if (length(model$groups) == 0) return(quasibinomial_fit(engine, model, held))
  fit_normal <- engine$normal(model, reml = TRUE, held = held)
  eta <- stats::qlogis((model$k + 0.5) / (model$n + 1))
  earlier <- list()
  changes <- Inf
  vanishing <- 0
  settled <- FALSE
  for (pass in seq_len(MOST_PASSES)) {
    data <- pseudo_data(model, eta)
    # The variances are sought afresh while the pseudo-data still move much, and once more to
    # confirm the end. In between, the last pass's variances are only refined.
    afresh <- changes[1] > 0.3 || settled
    step <- fit_normal(data$z, data$w, if (!afresh) step$theta, if (settled) 1e-5 else 1e-2)
    change <- max(abs(step$predictor - eta))
    changes <- c(change, changes)
    vanishing <- if (step$vanishing) vanishing + 1 else 0
    if (vanishing == 5 || (settled && change < 10 * engine$noise)) {
      fit <- step$finish()
      fit$optimizer$iterations <- pass
      fit$optimizer$name <- paste("pseudo-likelihood loop:", fit$optimizer$name)
      return(fit)
    }
    settled <- has_settled(changes, engine$noise)
    if (!isTRUE(max(abs(step$predictor)) < 200)) refuse("the pseudo-likelihood loop diverges")
    repeats <- function(before) max(abs(step$predictor - before)) < 1e-4 * change
    if (change > 10 * engine$noise && any(vapply(earlier, repeats, TRUE))) {
      refuse("the pseudo-likelihood loop goes round in a cycle")
    }
    earlier <- utils::head(c(list(eta), earlier), 30)
    eta <- step$predictor
  }
  refuse("the pseudo-likelihood loop did not settle in ", MOST_PASSES, " passes")
}
