# The coordinates x in which a likelihood is searched: first the coefficients, then the SDs of the
# random terms, then the family's own parameters. The deviance curves about equally in every direction
# from the start, so that few steps are needed and one step size suits every numerical derivative.
# They do not move the optimum. The signs of the SDs' elements do not matter, and 0 is an SD of 0.

# X' V^-1 X, for rows of these weights and random terms of these SDs.
fixed_information <- function(model, weight, sd) {
  X <- model$X * sqrt(weight)
  if (length(sd) == 0) return(crossprod(X))
  Zt <- do.call(rbind, Map(function(group, s) Matrix::fac2sparse(group) * s, model$groups, sd))
  Zt <- Zt %*% Matrix::Diagonal(x = sqrt(weight))
  ZtX <- as.matrix(Zt %*% X)
  shrunk <- Matrix::solve(Matrix::tcrossprod(Zt) + Matrix::Diagonal(nrow(Zt)), ZtX)
  crossprod(X) - crossprod(ZtX, as.matrix(shrunk))
}

round_coordinates <- function(model, glm_coef, sd, own) {
  scales <- model$family$own_scales(model)
  model$own <- own
  start <- model$family$laplace_start(model, glm_coef, sd)
  beta <- start$beta
  axes <- backsolve(chol(fixed_information(model, start$weight, sd)), diag(length(beta)))
  levels <- vapply(model$groups, nlevels, 0)
  unit <- sqrt(levels / sum(start$weight))
  pace <- 1 / sqrt(levels)
  own_pace <- 1 / sqrt(length(model$row))
  fixed <- seq_along(beta)
  random <- length(beta) + seq_along(sd)
  others <- length(beta) + length(sd) + seq_along(scales)
  convert <- function(way, values) vapply(seq_along(scales), function(i) scales[[i]][[way]](values[[i]]), 0)
  estimated <- function(x) convert("from", x * own_pace)
  list(
    start = c(0 * beta, asinh(sd / unit) / pace, convert("to", own[names(scales)]) / own_pace),
    axes = axes, scales = scales, others = others,
    may_be_zero = c(random, others[vapply(scales, `[[`, TRUE, "can_be_zero")]),
    beta = function(x) beta + as.vector(axes %*% x[fixed]),
    sd = function(x) unit * sinh(abs(x[random]) * pace),
    own = function(x) replace(own, names(scales), estimated(x[others])),
    chain = function(x, gradient) {
      sd_slope <- sign(x[random]) * unit * pace * cosh(x[random] * pace)
      own_slope <- (estimated(x[others] + 1e-3) - estimated(x[others] - 1e-3)) / 2e-3
      c(crossprod(axes, gradient[fixed]), gradient[random] * sd_slope, gradient[others] * own_slope)
    }
  )
}

# The deviance and its gradient as functions of x. Where a package's gradient stops short of the
# family's own parameters, their slopes are taken by the five-point rule.
in_coordinates <- function(objective, map) {
  f <- function(x) {
    if (!isTRUE(all(map$sd(x) <= 2 * LARGEST_SD))) return(Inf)
    value <- objective$deviance(map$beta(x), map$sd(x), map$own(x))
    if (is.finite(value)) value else Inf
  }
  exact <- !is.null(objective$gradient)
  gradient <- function(x) {
    if (!exact) return(difference_gradient(f, x))
    given <- objective$gradient(map$beta(x), map$sd(x), map$own(x))
    slopes <- map$chain(x, given)
    for (i in map$others[map$others > length(given)]) {
      across <- function(h) f(x + unit_step(x, i, h)) - f(x - unit_step(x, i, h))
      slopes[i] <- (8 * across(5e-3) - across(1e-2)) / 6e-2
    }
    slopes
  }
  list(f = f, gradient = gradient, exact = exact, map = map)
}
