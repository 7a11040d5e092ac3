# A generalized linear model with no random term, followed to its optimum even if that is infinite.
# Here and in the families, `eta` is the linear predictor without the offset.

# One step of glm's iteration, and the fall in -2 log L that it promises. Unlike glm's own step,
# it lets a fitted value come as close as it will to the limit of its range.
glm_step <- function(model, eta) {
  slopes <- model$family$derivatives(model, eta)
  root_weight <- sqrt(pmax(slopes$weight, 1e-20))
  step <- qr.coef(qr(model$X * root_weight, tol = 1e-15), slopes$score / root_weight)
  step[is.na(step)] <- 0
  change <- as.vector(model$X %*% step)
  list(coef = step, eta = change, gain = sum(slopes$score * change))
}

# The lowest -2 log L that a design can reach, and whether it takes an infinite effect to reach it.
#
# Under separation glm reports convergence, or overshoots. So its fit is carried on with halved
# steps until there is nothing to gain. At a finite optimum the steps have then shrunk to nothing;
# under separation each one still moves some linear predictor by about 1.
glm_limit <- function(family, records, design) {
  model <- c(list(family = family, X = design$X), family$response(records, design$cell))
  deviance <- function(eta) family$minus_2_loglik(model, eta)
  coef <- tryCatch(unname(suppressWarnings(stats::glm.fit(
    model$X, model$y, model$weights, offset = model$offset, family = family$package_family("glm")
  ))$coefficients), error = function(e) NA)
  if (anyNA(coef) || max(abs(model$X %*% coef)) > 25) coef <- numeric(ncol(model$X))
  eta <- as.vector(model$X %*% coef)
  for (iteration in 1:200) {
    step <- glm_step(model, eta)
    highest <- deviance(eta) * (1 + 1e-14)
    size <- 1
    while (size > 1e-9 && deviance(eta + size * step$eta) > highest) size <- size / 2
    coef <- coef + size * step$coef
    eta <- eta + size * step$eta
    if (step$gain < 1e-12 || size <= 1e-9) break
  }
  list(coef = coef, minus_2_loglik = deviance(eta), separated = max(abs(step$eta)) > 0.1)
}

# Scores designs for forward selection. `saturated` is -2 log L when `n_rows` rows are fitted exactly.
glm_scorer <- function(family, records, saturated, n_rows) {
  function(design) {
    minus_2_loglik <- glm_limit(family, records, design)$minus_2_loglik
    deviance <- minus_2_loglik - saturated
    list(deviance = if (deviance < 1e-9) 0 else deviance, df = n_rows - design$rank,
         parameters = design$rank, minus_2_loglik = minus_2_loglik)
  }
}
