# The check of a likelihood that is not normal, with the Laplace approximation for any random terms.
# It is one Newton step in the coefficients, the SDs and the family's own parameters together.

# A function that gives the `deviance` at these coefficients, any SDs and any values of the family's
# own parameters, with what its derivatives need. Each search for the modes starts from the last.
laplace_surface <- function(model, beta) {
  family <- model$family
  derivatives <- or_else(family$exact_derivatives, family$derivatives)
  random <- random_columns(model)
  known <- times(model$X, beta)
  places <- Map(function(group, before) as.integer(group) + before, model$groups,
                utils::head(cumsum(c(0, group_sizes(model))), -1))
  u <- numeric(length(random$owner))
  factored <- NULL
  function(sd, own) {
    model$own <- own
    if (length(sd) == 0) {
      slopes <- derivatives(model, known)
      return(list(deviance = family$minus_2_loglik(model, known), score = slopes$score, w = slopes$curvature))
    }
    Z <- random$X %*% Matrix::Diagonal(x = sd[random$owner])
    factor_at <- function(w) factorize(weighted_cross(Z, w) + Matrix::Diagonal(ncol(Z)), random$owner)
    objective <- function(u) family$minus_2_loglik(model, known + times(Z, u)) + sum(u^2)
    last <- Inf
    for (iteration in 1:200) {
      slopes <- derivatives(model, known + times(Z, u))
      next_step <- function() as.vector(factored$solve(cross_times(Z, slopes$score) - u))
      # A factorization is the dear part, so the last one serves while its steps shrink fast.
      step <- if (!is.null(factored)) next_step()
      if (is.null(step) || max(abs(step)) > max(last / 4, 1e-9)) {
        factored <<- factor_at(pmax(slopes$curvature, 0))
        step <- next_step()
      }
      size <- max(abs(step))
      if (size < 1e-12 || (size < 1e-9 && size > last / 2)) break
      last <- size
      if (size > 0.01) {
        level <- objective(u)
        while (!isTRUE(objective(u + step) <= level + negligible(level)) && any(step != 0)) step <- step / 2
      }
      u <<- u + step
    }
    if (size >= 1e-9) refuse("the random effects did not settle at these estimates")
    eta <- known + times(Z, u)
    factored <<- factor_at(slopes$curvature)
    list(deviance = objective(u) + factored$log_det, score = slopes$score, w = slopes$curvature, Z = Z, sd = sd,
         places = places, factored = factored, curvature = function(shift) derivatives(model, eta + shift)$curvature)
  }
}

# The slope of log L in the coefficients.
laplace_score <- function(state, X, h = leverages(state, left_inverse(state$factored))) {
  cross_times(X, state$score) - if (is.null(state$Z)) 0 else determinant_gradient(state, X, h) / 2
}

# The coordinates of the SDs, and then of the family's own parameters that are in `scales`.
laplace_coordinates <- function(model, sd, scales, total_weight) {
  random <- sd_coordinates(sd, group_sizes(model), total_weight)
  others <- length(sd) + seq_along(scales)
  root_n <- sqrt(length(model$row))
  convert <- function(way, values) vapply(seq_along(scales), function(i) scales[[i]][[way]](values[[i]]), 0)
  x <- c(random$x, convert("to", model$own[names(scales)]) * root_n)
  may_be_zero <- c(rep(TRUE, length(sd)), vapply(scales, `[[`, TRUE, "can_be_zero"))
  list(x = x, free = unname(which(x != 0 | !may_be_zero)), sd = function(x) random$sd(x[seq_along(sd)]),
       counts = c(group_sizes(model), rep(root_n^2, length(scales))),
       own = function(x) replace(model$own, names(scales), convert("from", x[others] / root_n)))
}

# The `score` of the coefficients, and their information, `factored`. Where the exact information is
# too dear, that of the coefficients and the random effects together stands in for it.
coefficient_derivatives <- function(state, model, form) {
  if (is.null(state$Z)) {
    factored <- factorize(weighted_cross(model$X, state$w), model$owner)
    return(list(score = laplace_score(state, model$X), factored = factored))
  }
  inverse <- left_inverse(state$factored)
  h <- leverages(state, inverse)
  factored <- if (form != "roughly") laplace_information(state, model, h, inverse, form) else {
    owner <- c(model$owner, -rep(seq_along(model$groups), group_sizes(model)))
    factorize(weighted_cross(cbind(model$X, state$Z), state$w) + Matrix::Diagonal(x = as.numeric(owner < 0)), owner)
  }
  list(score = laplace_score(state, model$X, h), factored = factored)
}

check_laplace <- function(model, method, point, beta) {
  family <- model$family
  model$glm_coef <- beta
  estimated <- family$own_scales(model)
  is_expected <- covariance_kind(model, method) == "expected"
  by_pearson <- family$takes_pearson && is_expected
  model <- at_point_own(family_likelihood, model, method, point, beta)
  scales <- if (by_pearson) list() else estimated
  weight <- family$derivatives(model, times(model$X, beta))$weight
  map <- laplace_coordinates(model, point_sd(point), scales, sum(weight))
  surface <- laplace_surface(model, beta)
  at <- function(x) surface(map$sd(x), map$own(x))
  f <- function(x) at(x)$deviance
  given <- at(map$x)
  form <- hessian_form(model, method$hessian_columns)
  own <- coefficient_derivatives(given, model, form)
  step <- as.vector(fixed_solve(own$factored, as.matrix(own$score)))

  # The other parameters' derivatives, with the coefficients following them to their own optimum.
  coupling <- free_jacobian(function(x) laplace_score(at(x), model$X), map$x, map$free, length(beta))
  drift <- fixed_solve(own$factored, coupling)
  held <- free_derivatives(f, map$x, given$deviance, map$free)
  found <- variance_step(list(gradient = held$gradient - 2 * cross_times(coupling, step),
                              hessian = held$hessian - 2 * crossprod(coupling, drift)))
  moved <- stepped_point(f, map$x, given$deviance, map$free, found, map$counts)
  elsewhere <- distance_to_other_peak(function(sd) surface(sd, map$own(map$x))$deviance, map$sd(map$x), given$deviance)

  findings <- list(
    coef = beta + step + times(drift, found$step), variances = map$sd(moved$x)^2, own = map$own(moved$x),
    residual = c(map$own(moved$x), dispersion = 1)[["dispersion"]], minus_2_loglik = given$deviance,
    distance = max(moved$distance, elsewhere), restricted = FALSE, n_dispersions = length(estimated),
    factored = own$factored, scale = 1, added = drift %*% found$root, se_kind = "full_hessian",
    # At an infinite optimum there is nothing left to gain, and yet a step still moves some predictor.
    separated = sum(step * own$score) < 1e-4 && max(abs(times(model$X, step))) > 0.01
  )
  if (form == "roughly") {
    findings[c("se_kind", "no_se")] <- list("approximate", "the Laplace likelihood's Hessian is too large for R")
  }
  if (!is_expected) return(findings)
  # (X'WX)^-1. The weights have the likelihood's dispersion in them, which Pearson's replaces.
  findings$factored <- factorize(weighted_cross(model$X, weight), model$owner)
  findings$added <- NULL
  if (!family$is_canonical) findings$se_kind <- "conditional"
  if (by_pearson) {
    pearson <- pearson_dispersion(model, findings$coef)
    findings[c("scale", "residual")] <- list(pearson / findings$residual, pearson)
  }
  findings
}
