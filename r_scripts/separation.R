# Separation in the binomial part: effects whose estimate is infinite.

# Leave out the records of levels that are all zero or all positive, until there is none.
drop_separated_levels <- function(records, terms, variables) {
  separated <- data.frame(factor = character(0), level = character(0))
  factors <- factor_columns(records, unique(unlist(terms)))
  repeat {
    leave_out <- logical(nrow(records))
    for (column in factors) {
      share <- tapply(records$positive, records[[column]], mean)
      pure <- names(share)[share %in% c(0, 1)]
      if (length(pure) == 0) next
      leave_out <- leave_out | records[[column]] %in% pure
      separated <- rbind(separated, data.frame(
        factor = variables[[column]]$name, level = level_labels(column, pure, variables)
      ))
    }
    if (!any(leave_out)) return(list(records = records, separated = separated))
    records <- records[!leave_out, ]
  }
}

# -2 log L of k positives in n records at the linear predictor eta, on the 0/1 scale.
logit_deviance <- function(eta, k, n) {
  -2 * sum(k * stats::plogis(eta, log.p = TRUE) + (n - k) * stats::plogis(-eta, log.p = TRUE))
}

# One step of glm's iteration, without its clamp on the fitted values, and the gain it promises.
logit_step <- function(X, eta, k, n) {
  p <- stats::plogis(eta)
  q <- stats::plogis(-eta)
  root_weight <- sqrt(pmax(n * p * q, 1e-20))
  score <- k * q - (n - k) * p
  step <- qr.coef(qr(X * root_weight, tol = 1e-15), score / root_weight)
  step[is.na(step)] <- 0
  change <- as.vector(X %*% step)
  list(coef = step, eta = change, gain = sum(score * change))
}

# The limit of a fixed-effects logit fit: its lowest -2 log L, and whether that lies at infinity.
#
# Under separation glm reports convergence, or overshoots. So its fit is carried on with halved
# steps until there is nothing to gain. At a finite optimum the steps have then shrunk to nothing;
# under separation each one still moves some logit by about 1.
logit_limit <- function(X, k, n) {
  coef <- tryCatch(
    unname(suppressWarnings(stats::glm.fit(X, k / n, n, family = stats::binomial()))$coefficients),
    error = function(e) NA
  )
  if (anyNA(coef) || max(abs(X %*% coef)) > 25) coef <- numeric(ncol(X))
  eta <- as.vector(X %*% coef)
  for (iteration in 1:200) {
    step <- logit_step(X, eta, k, n)
    highest <- logit_deviance(eta, k, n) * (1 + 1e-14)
    size <- 1
    while (size > 1e-9 && logit_deviance(eta + size * step$eta, k, n) > highest) size <- size / 2
    coef <- coef + size * step$coef
    eta <- eta + size * step$eta
    if (step$gain < 1e-12 || size <= 1e-9) break
  }
  list(coef = coef, deviance = logit_deviance(eta, k, n), separated = max(abs(step$eta)) > 0.1)
}

design_limit <- function(frame, design) {
  logit_limit(design$X, cell_sums(frame$data$positive, design$cell), tabulate(design$cell))
}
