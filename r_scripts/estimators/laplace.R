# Maximum likelihood for a family that is not normal, with the Laplace approximation when there are
# random terms. A package supplies deviance(beta, sd, own), which is -2 log L of the records, and
# perhaps gradient(beta, sd, own). `own` has the family's own parameters: see parameters.R.

LARGEST_SD <- 20
# An optimum with a larger SD than this is likely to be an artefact of the approximation, so it
# counts only when no other is found.
CREDIBLE_SD <- 5

# Search from the coefficients of the GLM, these SDs and these values of the family's own parameters.
descend_laplace <- function(objective, model, beta, sd, own) {
  surface <- in_coordinates(objective, round_coordinates(model, beta, sd, own))
  start <- surface$map$start
  level <- surface$f(start)
  if (!is.finite(level)) refuse("the likelihood could not be evaluated")
  # nlminb's tolerance is relative, so it is given the deviance less a constant.
  found <- stats::nlminb(start, function(x) surface$f(x) - level - 1, surface$gradient,
                         control = list(rel.tol = 1e-10, iter.max = 300, eval.max = 600))
  optimum <- list(x = found$par, value = found$objective + level + 1, iterations = found$iterations)
  c(snap_to_zero(surface$f, optimum, surface$map$may_be_zero), list(surface = surface))
}

# Newton steps over the coefficients and the other parameters that are not 0.
polish_laplace <- function(optimum, surface, h) {
  free <- setdiff(seq_along(optimum$x), intersect(surface$map$may_be_zero, which(optimum$x == 0)))
  whole <- function(x) replace(optimum$x, free, x)
  f <- function(x) surface$f(whole(x))
  gradient <- function(x) surface$gradient(whole(x))[free]
  derive <- function(x, value) {
    if (!surface$exact) return(difference_derivatives(f, x, value, h = 1e-2))
    hessian <- difference_jacobian(gradient, x, h)
    list(gradient = gradient(x), hessian = (hessian + t(hessian)) / 2)
  }
  polished <- newton(f, optimum$x[free], 1e-4, derive = derive)
  polished$x <- whole(polished$x)
  snap_to_zero(surface$f, polished, surface$map$may_be_zero)
}

# The fixed-effect block of the inverse Hessian of -log L.
fixed_block_covariance <- function(hessian, axes) {
  fixed <- seq_len(ncol(axes))
  information <- hessian[fixed, fixed, drop = FALSE]
  if (nrow(hessian) > length(fixed)) {
    cross <- hessian[fixed, -fixed, drop = FALSE]
    information <- information - cross %*% inverse_where_curved(hessian[-fixed, -fixed]) %*% t(cross)
  }
  root <- tryCatch(chol(information / 2), error = function(e) {
    refuse("the Hessian is not positive definite")
  })
  axes %*% chol2inv(root) %*% t(axes)
}

# The fit at the end of the best search. The Hessian is from before the last Newton step, so the
# steps are taken up again if the gradient was then above `slope`, or a parameter has since become 0.
# `h` is the step of the Hessian's differences.
finish_laplace <- function(objective, best, slope, h) {
  map <- best$surface$map
  check_own(map$scales, map$own(best$x))
  optimum <- best
  iterations <- best$iterations
  for (round in 1:3) {
    zeros <- sum(optimum$x[map$may_be_zero] == 0)
    optimum <- polish_laplace(optimum, best$surface, h)
    iterations <- iterations + optimum$iterations
    if (max(abs(optimum$gradient)) <= slope && sum(optimum$x[map$may_be_zero] == 0) == zeros) break
  }
  if (max(abs(optimum$gradient)) > 1e-2) refuse("no convergence: the gradient is not 0")
  beta <- map$beta(optimum$x)
  sd <- map$sd(optimum$x)
  check_own(map$scales, map$own(optimum$x))
  list(
    coef = beta, vcov = fixed_block_covariance(optimum$hessian, map$axes), variances = sd^2,
    own = map$own(optimum$x), minus_2_loglik = optimum$value,
    alternative = if (!is.null(objective$alternative)) function() objective$alternative(beta, sd),
    optimizer = list(
      name = objective$name, message = "converged", iterations = iterations,
      max_gradient = max(abs(optimum$gradient)), se_kind = "full_hessian"
    )
  )
}

# The maximum likelihood with no random term. It is held to finer limits than a Laplace fit.
fixed_optimum <- function(objective, model) {
  optima <- lapply(own_starts(model), descend_laplace, objective = objective, model = model,
                   beta = model$glm_coef, sd = numeric(0))
  finish_laplace(objective, lowest(optima), slope = 1e-7, h = 2e-4)
}

# Starting SDs. With few records the likelihood can have several maxima, so more are tried.
laplace_starts <- function(model) {
  count <- length(model$groups)
  if (length(model$row) > 2000) return(list(rep(0.4, count)))
  one_large <- lapply(seq_len(count), function(i) replace(rep(0.1, count), i, 2.5))
  c(list(rep(0.5, count)), one_large, list(rep(0.03, count)))
}

# The fit with every random term's variance at 0, which also gives the search its start. If only
# the random terms make a fit possible, the search starts from the first GLM.
without_random_terms <- function(package, model) {
  count <- length(model$groups)
  model$groups <- list()
  fit <- tryCatch(package$glm(model), error = function(e) {
    if (count == 0) stop(e)
    list(coef = model$glm_coef, own = own_starts(model)[[1]], minus_2_loglik = Inf)
  })
  replace(fit, "variances", list(numeric(count)))
}

tight_laplace <- function(package, model) {
  without <- without_random_terms(package, model)
  if (length(model$groups) == 0) return(without)
  objective <- package$laplace(model)
  # A dispersion that started at 0 would stay there.
  own <- without$own
  unit <- model$family$own_scales(model)$dispersion$unit
  if (!is.null(unit)) own[["dispersion"]] <- max(own[["dispersion"]], unit / 3)
  optima <- lapply(laplace_starts(model), function(sd) {
    found <- tryCatch(descend_laplace(objective, model, without$coef, sd, own), error = identity)
    # A search that strays far can leave NaN in the package's state, which spoils all later calls.
    if (is.finite(objective$deviance(without$coef, sd, own))) return(found)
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
    nearby <- apply(diag(0.05, count), 1, function(sd) objective$deviance(without$coef, sd, without$own))
    if (any(nearby < without$minus_2_loglik - 1e-6)) refuse("no convergence: 0 is not the optimum")
    return(without)
  }
  if (max(best$surface$map$sd(best$x)) > LARGEST_SD) refuse("the random terms separate the records")
  finish_laplace(objective, best, slope = 1e-2, h = 1e-3)
}

laplace_estimator <- function() {
  fit <- function(engine, model, method) {
    estimated <- length(model$family$own_scales(model))
    if (model$family$takes_pearson && estimated == 0 && length(model$groups) > 0) {
      refuse("a quasi-likelihood has no random terms")
    }
    c(with_covariance(engine$laplace(model), model, method), restricted = FALSE, n_dispersions = estimated)
  }
  list(fit = fit, limit = glm_limit, counts_records = TRUE,
       score = score_laplace, shortcuts = laplace_shortcuts, check = check_laplace)
}
