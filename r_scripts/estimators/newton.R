# Newton's method on a package's own objective, with derivatives by central differences.

# Changes in -2 log L below this are rounding error.
negligible <- function(deviance) 1e-9 + 1e-13 * abs(deviance)

unit_step <- function(x, i, h) replace(numeric(length(x)), i, h)

# The derivatives of a vector function: a column for each element of x.
difference_jacobian <- function(f, x, h = 1e-4) {
  do.call(cbind, lapply(seq_along(x), function(i) {
    (f(x + unit_step(x, i, h)) - f(x - unit_step(x, i, h))) / (2 * h)
  }))
}

difference_gradient <- function(f, x) as.vector(difference_jacobian(f, x))

# The gradient (five-point rule) and the Hessian of f, whose value at x is `value`.
difference_derivatives <- function(f, x, value, h = 4e-3) {
  along <- function(size) vapply(seq_along(x), function(i) f(x + unit_step(x, i, size)), 0)
  up <- along(h)
  down <- along(-h)
  bend <- up + down - 2 * value
  hessian <- diag(bend / h^2, length(x))
  for (i in seq_along(x)) {
    for (j in seq_len(i - 1)) {
      both <- unit_step(x, c(i, j), h)
      joint_bend <- f(x + both) + f(x - both) - 2 * value
      hessian[i, j] <- hessian[j, i] <- (joint_bend - bend[i] - bend[j]) / (2 * h^2)
    }
  }
  list(gradient = (8 * (up - down) - along(2 * h) + along(-2 * h)) / (12 * h), hessian = hessian)
}

# Newton's step, no longer than 1. Where the surface curves down it goes downhill instead,
# which also moves it off a maximum such as a variance of 0 that ought to be positive.
newton_step <- function(derivatives) {
  axes <- eigen(derivatives$hessian, symmetric = TRUE)
  slope <- as.vector(crossprod(axes$vectors, derivatives$gradient))
  distance <- -slope / pmax(abs(axes$values), 1e-6)
  concave <- axes$values < -1e-5
  distance[concave] <- (ifelse(slope > 0, -1, 1) * pmax(abs(distance), 0.25))[concave]
  step <- as.vector(axes$vectors %*% distance)
  step / max(1, abs(step))
}

# Minimise f from x. It ends after a step shorter than `tolerance`, when no step goes downhill,
# or when `escaped(x)`. The derivatives returned are those from before the last step.
newton <- function(f, x, tolerance, escaped = function(x) FALSE,
                   derive = function(x, value) difference_derivatives(f, x, value)) {
  value <- f(x)
  for (iteration in 1:100) {
    derivatives <- derive(x, value)
    if (!all(is.finite(unlist(derivatives)))) refuse("the likelihood could not be evaluated")
    step <- newton_step(derivatives)
    last <- max(abs(step)) < tolerance
    repeat {
      tried <- f(x + step)
      # Close to the optimum f changes by less than its rounding error, so a tiny rise is allowed.
      slack <- if (max(abs(step)) < 1e-3) negligible(value) else 0
      downhill <- isTRUE(tried <= value + slack)
      if (downhill || max(abs(step)) < 1e-7) break
      step <- step / 2
    }
    gain <- if (downhill) value - tried else 0
    if (downhill) {
      x <- x + step
      value <- tried
    }
    if (last || gain < 1e-3 * negligible(value) || escaped(x)) {
      return(c(list(x = x, value = value, iterations = iteration), derivatives))
    }
  }
  refuse("no convergence in 100 Newton steps")
}

# The inverse of a Hessian, leaving out the directions in which it is flat. If the likelihood cannot
# tell two variances apart, as when two random terms have the same groups, their split adds no uncertainty.
inverse_where_curved <- function(hessian) {
  axes <- eigen(hessian, symmetric = TRUE)
  axes$vectors %*% (ifelse(axes$values > 1e-7, 1 / axes$values, 0) * t(axes$vectors))
}

# Set each element of x[which] to exactly 0, if that raises f by no more than rounding error.
snap_to_zero <- function(f, optimum, which = seq_along(optimum$x)) {
  for (i in rev(which)) {
    if (optimum$x[i] == 0) next
    x <- replace(optimum$x, i, 0)
    value <- f(x)
    if (isTRUE(value <= optimum$value + negligible(value))) optimum[c("x", "value")] <- list(x, value)
  }
  optimum
}

# The lowest of several optima; a tie goes to the first.
lowest <- function(optima) {
  values <- vapply(optima, function(optimum) optimum$value, 0)
  optima[[which(values <= min(values) + negligible(min(values)))[1]]]
}
