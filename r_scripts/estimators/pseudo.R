# Restricted pseudo-likelihood, the estimator of SAS's GLIMMIX macro: a weighted normal model is
# fitted by REML to a linearized response, again and again, until the fit reproduces itself.

MOST_PASSES <- 500

# The response z and its weights w, linearized at the linear predictor eta.
pseudo_data <- function(model, eta) {
  slopes <- model$family$derivatives(model, pmin(eta, model$family$surest_predictor - model$offset))
  list(z = eta + slopes$score / slopes$weight, w = slopes$weight)
}

# With no random term the loop ends at the ordinary GLM, so one pass from there is enough.
quasi_fit <- function(engine, model, held) {
  # Sums of prior weights need not be whole. Packages warn of that, but it harms no coefficient.
  quietly <- if (all(model$records$weight == 1)) identity else suppressWarnings
  eta <- as.vector(model$X %*% quietly(engine$laplace(model))$coef)
  data <- pseudo_data(model, eta)
  c(engine$normal(model, reml = TRUE, held = held)(data$z, data$w)$finish(), list(linearized_at = eta))
}

# The loop has settled when nothing moves, or when the movement is within the optimizer's noise and
# three passes have not reduced it. `changes` has each pass's largest change in eta, latest first.
has_settled <- function(changes, noise) {
  changes[1] < 1e-3 * noise || (changes[1] < noise && which.min(changes) > 3)
}

# `held` keeps the dispersion at 1.
pseudo_fit <- function(engine, model, held) {
  if (length(model$groups) == 0) return(quasi_fit(engine, model, held))
  fit_normal <- engine$normal(model, reml = TRUE, held = held)
  eta <- model$family$observed_predictor(model)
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
      return(c(fit, list(linearized_at = eta)))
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

holds_dispersion <- function(model, method) method$dispersion == "fixed" || model$n_rows == ncol(model$X)

pseudo_estimator <- function() {
  fit <- function(engine, model, method) {
    held <- holds_dispersion(model, method)
    if (held && method$dispersion != "fixed") {
      warning("there are no residual degrees of freedom, so the dispersion is held at 1")
    }
    c(pseudo_fit(engine, model, held), restricted = TRUE, n_dispersions = as.numeric(!held))
  }
  list(fit = fit, limit = glm_limit, counts_records = FALSE, score = score_pseudo,
       shortcuts = pseudo_shortcuts, check = check_pseudo)
}
