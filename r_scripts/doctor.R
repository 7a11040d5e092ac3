# Tiny fits with known answers. A package built against another version of Matrix loads without
# complaint and fails only when it fits something.

doctor_model <- function(X, group = NULL) list(X = X, groups = if (!is.null(group)) list(factor(group)))

# Two cells of ten records, with k[1] and k[2] positives.
doctor_binomial <- function(X, k, group = NULL) {
  family <- FAMILIES$binomial
  cell <- rep(1:2, each = 10)
  records <- data.frame(positive = as.numeric(1:10 <= k[cell]), effort = 1, weight = 1)
  glm_coef <- glm_limit(family, records, list(X = X, cell = cell))$coef
  c(doctor_model(X, group), glm_rows(family, records, cell), list(glm_coef = glm_coef))
}

# The engine's -2 log L of four weighted records, beside that from R's own density. The two have
# the same dispersion and power only if glmmTMB's parameters mean what these scripts take them to.
doctor_density <- function(name, engine) {
  family <- FAMILIES[[name]]
  records <- data.frame(catch = c(1, 2, 4, 9), cpue = c(1, 2, 4, 9), effort = 1, weight = c(0.5, 1, 2, 3))
  model <- c(doctor_model(matrix(1, 4)), glm_rows(family, records, 1:4), list(glm_coef = 1, n_rows = 4))
  own <- c(dispersion = 0.7, power = 1.3)[names(family$own)]
  c(engine$package$laplace(model)$deviance(1, numeric(0), own),
    family_likelihood(model)$deviance(1, numeric(0), own))
}

# Each check gives what it found and what it should have found.
DOCTOR_CHECKS <- list(
  "logit fit" = function(engine) {
    fit <- engine$laplace(doctor_binomial(cbind(1, 0:1), k = c(2, 6)))
    list(c(fit$coef, fit$vcov[1, 1]), c(log(2 / 8), log(6), 1 / 2 + 1 / 8))
  },
  # The weighted mean is 3 and the weighted sum of squares 12, on 2 degrees of freedom.
  "precision weights (the dispersion offset)" = function(engine) {
    fit <- engine$normal(doctor_model(matrix(1, 3)), TRUE, FALSE)(c(0, 2, 3.5), c(1, 1, 8))$finish()
    list(c(fit$coef, fit$residual, fit$vcov), c(3, 6, 0.6))
  },
  # In a balanced layout REML gives the analysis-of-variance estimates: mean squares 32 and 2.
  "REML fit" = function(engine) {
    model <- doctor_model(matrix(1, 6), group = rep(1:3, each = 2))
    fit <- engine$normal(model, TRUE, FALSE)(c(0, 2, 4, 6, 8, 10), rep(1, 6))$finish()
    list(c(fit$coef, fit$residual, fit$variances, fit$vcov), c(5, 2, 15, 32 / 6))
  },
  # Two groups, 2 and 8 out of 10: by symmetry the intercept is 0, and only the variance is unknown.
  "Laplace fit" = function(engine) {
    fit <- engine$laplace(doctor_binomial(matrix(1, 2), k = c(2, 8), group = 1:2))
    deviance <- function(variance) {
      u <- stats::uniroot(function(u) 8 - 10 * stats::plogis(u) - u / variance, c(0, 5), tol = 1e-14)$root
      at_mode <- FAMILIES$binomial$minus_2_loglik(list(k = 8, n = 10, offset = 0), u)
      2 * (at_mode + u^2 / variance + log1p(10 * stats::dlogis(u) * variance))
    }
    best <- stats::optimize(deviance, c(0.1, 10), tol = 1e-10)
    list(c(fit$coef, fit$variances, fit$minus_2_loglik), c(0, best$minimum, best$objective))
  },
  "dispersions and the Tweedie power" = function(engine) {
    found <- vapply(c("gamma", "nbinom1", "nbinom2", "tweedie"), doctor_density, c(0, 0), engine)
    list(found[1, ], found[2, ])
  },
  "LS-means" = function(engine) {
    records <- data.frame(year = factor(c(1, 1, 2, 2)), v1 = factor(c(1, 2, 2, 2)))
    frame <- model_frame(records, list(year = list(), v1 = list(counts = tabulate(records$v1))))
    design <- fixed_design(frame, list("year", "v1"))
    means <- function(weights) year_lsmeans(frame, design, weights, c(1, 2, 4), diag(3))$estimate
    list(c(means("equal"), means("observed")), c(3, 5, 4, 6))
  }
)

cpue_doctor <- function(engine) {
  check_choice("engine", engine, c("lme4", "glmmtmb"))
  rows <- Map(function(name, check) {
    tryCatch({
      values <- check(make_engine(engine, tight = TRUE))
      gap <- max(abs(values[[1]] - values[[2]]))
      data.frame(check = name, ok = isTRUE(gap < 1e-6),
                 detail = sprintf("off the known answer by %.1e (limit 1e-06)", gap))
    }, error = function(e) data.frame(check = name, ok = FALSE, detail = conditionMessage(e)))
  }, names(DOCTOR_CHECKS), DOCTOR_CHECKS)
  do.call(rbind, unname(rows))
}

cpue_doctor_json <- function(engine) as_json(cpue_doctor(engine))
