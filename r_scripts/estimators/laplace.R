# Maximum likelihood for a family whose dispersion is 1, with the Laplace approximation when there
# are random terms. A package supplies deviance(beta, sd), which is -2 log L of the records, and
# perhaps gradient(beta, sd).

LARGEST_SD <- 20
# An optimum with a larger SD than this is likely to be an artefact of the approximation, so it
# counts only when no other is found.
CREDIBLE_SD <- 5

# Coordinates x in which the deviance curves about equally in every direction from the start, so
# that few steps are needed and one step size suits every numerical derivative. They do not move
# the optimum. The last elements of x give the SDs: their signs do not matter, and 0 is an SD of 0.
round_coordinates <- function(model, glm_coef, sd) {
  start <- model$family$laplace_start(model, glm_coef, sd)
  beta <- start$beta
  root_weight <- sqrt(start$weight)
  X <- model$X * root_weight
  Zt <- do.call(rbind, Map(function(group, s) Matrix::fac2sparse(group) * s, model$groups, sd))
  Zt <- Zt %*% Matrix::Diagonal(x = root_weight)
  ZtX <- as.matrix(Zt %*% X)
  shrunk <- Matrix::solve(Matrix::tcrossprod(Zt) + Matrix::Diagonal(nrow(Zt)), ZtX)
  root <- chol(crossprod(X) - crossprod(ZtX, as.matrix(shrunk)))
  axes <- backsolve(root, diag(length(beta)))
  levels <- vapply(model$groups, nlevels, 0)
  unit <- sqrt(levels / sum(root_weight^2))
  pace <- 1 / sqrt(levels)
  fixed <- seq_along(beta)
  list(
    start = c(0 * beta, asinh(sd / unit) / pace), axes = axes, random = length(beta) + seq_along(sd),
    beta = function(x) beta + as.vector(axes %*% x[fixed]),
    sd = function(x) unit * sinh(abs(x[-fixed]) * pace),
    chain = function(x, gradient) {
      sd_slope <- sign(x[-fixed]) * unit * pace * cosh(x[-fixed] * pace)
      c(crossprod(axes, gradient[fixed]), gradient[-fixed] * sd_slope)
    }
  )
}

# The deviance and its gradient as functions of x.
in_coordinates <- function(objective, map) {
  f <- function(x) {
    if (!isTRUE(max(map$sd(x)) <= 2 * LARGEST_SD)) return(Inf)
    value <- objective$deviance(map$beta(x), map$sd(x))
    if (is.finite(value)) value else Inf
  }
  exact <- !is.null(objective$gradient)
  gradient <- function(x) {
    if (exact) map$chain(x, objective$gradient(map$beta(x), map$sd(x))) else difference_gradient(f, x)
  }
  list(f = f, gradient = gradient, exact = exact, map = map)
}

# Search from the coefficients of the GLM and these SDs.
descend_laplace <- function(objective, model, beta, sd) {
  surface <- in_coordinates(objective, round_coordinates(model, beta, sd))
  start <- surface$map$start
  level <- surface$f(start)
  if (!is.finite(level)) refuse("the likelihood could not be evaluated")
  # nlminb's tolerance is relative, so it is given the deviance less a constant.
  found <- stats::nlminb(start, function(x) surface$f(x) - level - 1, surface$gradient,
                         control = list(rel.tol = 1e-10, iter.max = 300, eval.max = 600))
  optimum <- list(x = found$par, value = found$objective + level + 1, iterations = found$iterations)
  c(snap_to_zero(surface$f, optimum, surface$map$random), list(surface = surface))
}

# Newton steps over the coefficients and the SDs that are not 0.
polish_laplace <- function(optimum) {
  surface <- optimum$surface
  free <- setdiff(seq_along(optimum$x), surface$map$random[optimum$x[surface$map$random] == 0])
  whole <- function(x) replace(optimum$x, free, x)
  f <- function(x) surface$f(whole(x))
  gradient <- function(x) surface$gradient(whole(x))[free]
  derive <- function(x, value) {
    if (!surface$exact) return(difference_derivatives(f, x, value, h = 1e-2))
    hessian <- difference_jacobian(gradient, x, h = 1e-3)
    list(gradient = gradient(x), hessian = (hessian + t(hessian)) / 2)
  }
  polished <- newton(f, optimum$x[free], 1e-4, derive = derive)
  polished$x <- whole(polished$x)
  polished
}

# The fixed-effect block of the inverse Hessian of -log L. If the likelihood cannot tell two SDs
# apart, as when two random terms have the same groups, the split between them adds no uncertainty.
fixed_block_covariance <- function(hessian, axes) {
  fixed <- seq_len(ncol(axes))
  information <- hessian[fixed, fixed, drop = FALSE]
  if (nrow(hessian) > length(fixed)) {
    among <- eigen(hessian[-fixed, -fixed, drop = FALSE], symmetric = TRUE)
    cross <- hessian[fixed, -fixed, drop = FALSE] %*% among$vectors
    information <- information - cross %*% (ifelse(among$values > 1e-7, 1 / among$values, 0) * t(cross))
  }
  root <- tryCatch(chol(information / 2), error = function(e) {
    refuse("the Hessian is not positive definite")
  })
  axes %*% chol2inv(root) %*% t(axes)
}

# Starting SDs. With few records the likelihood can have several maxima, so more are tried.
laplace_starts <- function(model) {
  count <- length(model$groups)
  if (length(model$row) > 2000) return(list(rep(0.4, count)))
  one_large <- lapply(seq_len(count), function(i) replace(rep(0.1, count), i, 2.5))
  c(list(rep(0.5, count)), one_large, list(rep(0.03, count)))
}

tight_laplace <- function(package, model) {
  without <- package$glm(model)
  without$variances <- numeric(length(model$groups))
  if (length(model$groups) == 0) return(without)
  objective <- package$laplace(model)
  optima <- lapply(laplace_starts(model), function(sd) {
    found <- tryCatch(descend_laplace(objective, model, without$coef, sd), error = identity)
    # A search that strays far can leave NaN in the package's state, which spoils all later calls.
    if (is.finite(objective$deviance(without$coef, sd))) return(found)
    objective <<- package$laplace(model)
    simpleError("the likelihood could not be evaluated at the large variances that it rises to")
  })
  broken <- vapply(optima, inherits, TRUE, "error")
  if (all(broken)) stop(optima[[1]])
  credible <- Filter(function(o) max(o$surface$map$sd(o$x)) <= CREDIBLE_SD, optima[!broken])
  best <- lowest(if (length(credible) > 0) credible else optima[!broken])
  if (without$minus_2_loglik <= best$value + negligible(best$value)) {
    # No search beat the GLM. In case they all broke down, check that a small SD does no better.
    count <- length(model$groups)
    nearby <- apply(diag(0.05, count), 1, function(sd) objective$deviance(without$coef, sd))
    if (any(nearby < without$minus_2_loglik - 1e-6)) refuse("no convergence: 0 is not the optimum")
    return(without)
  }
  map <- best$surface$map
  if (max(map$sd(best$x)) > LARGEST_SD) refuse("the random terms separate the records")
  optimum <- snap_to_zero(best$surface$f, polish_laplace(best), map$random)
  if (sum(optimum$x[map$random] == 0) > sum(best$x[map$random] == 0)) {
    optimum <- polish_laplace(c(optimum, best["surface"]))
  }
  if (max(abs(optimum$gradient)) > 1e-2) refuse("no convergence: the gradient is not 0")
  beta <- map$beta(optimum$x)
  sd <- map$sd(optimum$x)
  list(
    coef = beta, vcov = fixed_block_covariance(optimum$hessian, map$axes), variances = sd^2,
    residual = 1, minus_2_loglik = optimum$value,
    alternative = if (!is.null(objective$alternative)) function() objective$alternative(beta, sd),
    optimizer = list(
      name = objective$name, message = "converged", iterations = best$iterations + optimum$iterations,
      max_gradient = max(abs(optimum$gradient)), se_kind = "full_hessian"
    )
  )
}

laplace_estimator <- function() {
  fit <- function(engine, model, method) c(engine$laplace(model), restricted = FALSE, has_residual = FALSE)
  list(fit = fit, limit = glm_limit, counts_records = TRUE,
       score = score_laplace, shortcuts = laplace_shortcuts)
}
