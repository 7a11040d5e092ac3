# Normal models, y = X beta + Z u + e with Var(e) = residual / w, taken to their optimum.
# They serve the normal families and each pass of the pseudo-likelihood.
#
# For given y and w, a package supplies functions of theta, the random SDs over the residual SD:
#   deviance(theta)          -2 log L or -2RLL, at the best residual variance unless that is held
#   solve(theta)             coef, predictor (X beta + Z u) and the penalized sum of squares, pwrss
#   report(theta, residual)  vcov given the variances, minus_2_loglik, and perhaps `alternative`
#
# The search is over x = asinh(theta / unit), where `unit` is the SE of a typical group's mean.
# The deviance is smooth and the same at x and -x, so a variance of 0 needs no bound.

SCAN <- asinh(c(0, 0.25, 0.5, 1, 1.7, 3, 5, 10, 25, 100))
LARGEST_X <- asinh(1e4)

is_exact_fit <- function(rss, y, w) rss <= 1e-22 * sum(w * (1 + y^2))

# The fit with no random term. Fitting the cells' means gives the same coefficients sooner.
least_squares <- function(family, records, design) {
  rows <- family$response(records, seq_len(nrow(records)))
  totals <- cell_sums(rows$weights, design$cell)
  fit <- stats::lm.wfit(design$X, cell_sums(rows$weights * rows$y, design$cell) / totals, totals, tol = 1e-12)
  rss <- sum(rows$weights * (rows$y - fit$fitted.values[design$cell])^2)
  list(coef = unname(fit$coefficients), rss = if (is_exact_fit(rss, rows$y, rows$weights)) 0 else rss,
       separated = FALSE)
}

# Set the elements `moved` of `origin` to each value of SCAN, and keep the points at which f dips.
scan_minima <- function(f, origin, moved) {
  points <- lapply(SCAN, function(x) replace(origin, moved, x))
  values <- vapply(points, f, 0)
  values[!is.finite(values)] <- Inf
  below_last <- values < c(Inf, values[-length(values)] - 1e-8)
  points[below_last & values <= c(values[-1], Inf) + 1e-8]
}

local_minimum <- function(f, start, tolerance) {
  escaped <- function(x) max(abs(x)) > LARGEST_X
  optimum <- newton(f, pmin(start, max(SCAN)), tolerance, escaped)
  optimum$x <- abs(optimum$x)
  snap_to_zero(f, optimum)
}

# A small, unbalanced design can have several minima. Scan each variance alone and all together,
# descend from every dip, and then scan each variance once more from the best point found.
global_minimum <- function(f, count, tolerance) {
  descend <- function(starts) lapply(unique(starts), local_minimum, f = f, tolerance = tolerance)
  scan <- function(origin, lines) do.call(c, lapply(lines, scan_minima, f = f, origin = origin))
  axes <- as.list(seq_len(count))
  best <- lowest(descend(scan(numeric(count), unique(c(axes, list(seq_len(count)))))))
  if (count == 1) return(best)
  elsewhere <- Filter(function(x) max(abs(x - best$x)) > 0.7, scan(best$x, axes))
  lowest(c(list(best), descend(elsewhere)))
}

best_theta <- function(deviance, unit, start, tolerance) {
  f <- function(x) deviance(unit * sinh(abs(x)))
  optimum <- if (is.null(start)) global_minimum(f, length(unit), tolerance) else {
    local_minimum(f, asinh(start / unit), tolerance)
  }
  theta <- unit * sinh(optimum$x)
  # If far larger ratios fit as well, it is the residual variance that is running to 0.
  vanishing <- max(optimum$x) > LARGEST_X ||
    (max(optimum$x) > asinh(30) && !isTRUE(deviance(3 * theta) > optimum$value + 1e-6))
  list(theta = theta, vanishing = vanishing, iterations = optimum$iterations,
       max_gradient = max(abs(optimum$gradient)))
}

# What estimating the variances adds to the covariance of the coefficients, as in glmmTMB: the
# coefficients' drift with the variances that are not 0, times the covariance of those variances.
added_covariance <- function(objective, theta, unit) {
  free <- theta > 0
  if (!any(free)) return(0)
  x <- asinh(theta / unit)[free]
  theta_at <- function(x) replace(theta, free, unit[free] * sinh(abs(x)))
  f <- function(x) objective$deviance(theta_at(x))
  drift <- difference_jacobian(function(x) objective$solve(theta_at(x))$coef, x)
  2 * drift %*% inverse_where_curved(difference_derivatives(f, x, f(x))$hessian) %*% t(drift)
}

# With no random term the residual variance is RSS / (n - rank), under ML too, unless the covariance
# is to be the observed one. This is its ratio to the variance that the likelihood prefers.
variance_stretch <- function(model, reml) {
  as_fitted <- reml || length(model$groups) > 0 || isTRUE(model$wants_observed)
  if (as_fitted) 1 else nrow(model$X) / (nrow(model$X) - ncol(model$X))
}

# A function that fits the model to y and w. `held` keeps the residual variance at 1. Given a
# `start` for theta it looks only for the nearest minimum. Its result has the predictor, and
# finish(), which works out the covariance and everything else.
tight_normal <- function(package, model, reml, held) {
  objective_for <- package$normal(model, reml, held)
  rows <- nrow(model$X)
  residual_df <- rows - ncol(model$X)
  mixed <- length(model$groups) > 0
  function(y, w, start = NULL, tolerance = 1e-6) {
    objective <- objective_for(y, w)
    best <- list(theta = numeric(0), vanishing = FALSE, iterations = 1, max_gradient = NA)
    if (mixed) {
      unit <- sqrt(vapply(model$groups, nlevels, 0) / sum(w))
      if (is.null(start) && !held && is_exact_fit(objective$solve(0 * unit)$pwrss, y, w)) {
        refuse("the fixed terms fit exactly, so the residual variance is 0")
      }
      best <- best_theta(objective$deviance, unit, start, tolerance)
    }
    solution <- objective$solve(best$theta)
    finish <- function() {
      if (best$vanishing) refuse("the residual variance or dispersion runs to 0")
      exact <- !held && is_exact_fit(solution$pwrss, y, w)
      residual <- if (held || exact) 1 else solution$pwrss / if (reml) residual_df else rows
      report <- objective$report(best$theta, residual)
      stretch <- if (exact) 0 else variance_stretch(model, reml)
      observed <- mixed && isTRUE(model$wants_observed)
      if (observed) {
        conditional <- list(kind = "conditional", vcov = report$vcov)
        report$vcov <- report$vcov + added_covariance(objective, best$theta, unit)
        report$alternative <- function() conditional
      }
      list(
        coef = solution$coef, vcov = stretch * report$vcov, residual = stretch * residual,
        variances = best$theta^2 * residual, alternative = report$alternative,
        minus_2_loglik = if (exact) NA_real_ else report$minus_2_loglik,
        optimizer = list(
          name = report$name, message = "converged", iterations = best$iterations,
          max_gradient = best$max_gradient, se_kind = if (observed) "full_hessian" else "conditional"
        )
      )
    }
    list(theta = best$theta, vanishing = best$vanishing, predictor = solution$predictor,
         finish = finish)
  }
}

normal_estimator <- function() {
  fit <- function(engine, model, method) {
    if (model$n_rows == ncol(model$X)) refuse("there are no residual degrees of freedom")
    model$wants_observed <- identical(method[["covariance"]], "observed")
    count <- length(model$groups)
    rss <- sum(model$weights * (model$y - model$X %*% model$glm_coef)^2)
    found <- if (!is_exact_fit(rss, model$y, model$weights)) {
      engine$normal(model, method$reml, FALSE)(model$y, model$weights)$finish()
    } else {
      # The fixed terms leave nothing for a random term to explain.
      model$groups <- list()
      exact <- tight_normal(engine$package, model, method$reml, FALSE)(model$y, model$weights)$finish()
      replace(exact, "variances", list(numeric(count)))
    }
    c(found, restricted = method$reml, n_dispersions = 1)
  }
  list(fit = fit, limit = least_squares, counts_records = FALSE,
       score = score_normal, shortcuts = function(...) list(), check = check_normal)
}
