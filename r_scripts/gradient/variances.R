# The Newton step in the parameters that are not coefficients: the SDs, a dispersion and a power.
#
# Each has a coordinate x whose unit is about its SE. The deviance is the same at x and -x for one
# that may be 0, so its slope there is always 0, and it takes a one-sided test instead.

# The step of the differences, in x.
SMALL_STEP <- 0.05

# Coordinates for SDs of these sizes, each of a term with so many `levels`, given the rows' total weight.
sd_coordinates <- function(sd, levels, total_weight) {
  unit <- sqrt(levels / total_weight)
  list(x = asinh(sd / unit) * sqrt(levels), sd = function(x) unit * sinh(abs(x) / sqrt(levels)))
}

# Where element i, which is 0, would rather be: a Newton step in x^2, which is in proportion to the
# variance, from differences on the one side that there is. `size` is about the SE of x^2.
step_from_zero <- function(f, x, value, i, size) {
  h <- 0.02
  rise <- vapply(1:3, function(k) f(replace(x, i, sqrt(k * h * size))) - value, 0)
  slope <- sum(c(18, -9, 2) * rise) / (6 * h)
  bend <- max(sum(c(-5, 4, -1) * rise) / h^2, 0.01)
  gain <- if (slope < 0) slope^2 / (2 * bend) else 0
  # A gain of 2.5e-7 is a step of 5e-4 SE, the tolerance of an estimate beside random terms.
  if (gain <= 2.5e-7 + negligible(value)) return(c(x = 0, gain = 0))
  c(x = sqrt(min(-slope / bend, 1) * size), gain = gain)
}

# The slope and Hessian of f in the elements `free` of x, where its value is `value`.
free_derivatives <- function(f, x, value, free) {
  if (length(free) == 0) return(list(gradient = numeric(0), hessian = matrix(0, 0, 0)))
  difference_derivatives(function(moved) f(replace(x, free, moved)), x[free], value, SMALL_STEP)
}

# The derivatives of a vector function g, with a column for each of the elements `free` of x.
free_jacobian <- function(g, x, free, rows) {
  if (length(free) == 0) return(matrix(0, rows, 0))
  difference_jacobian(function(moved) g(replace(x, free, moved)), x[free], SMALL_STEP / 5)
}

# The `step` to the optimum, its length in SEs as `distance`, and a `root` of the covariance of x.
# Where the deviance curves down, the point is no optimum and the distance is infinite. Where it
# is flat the data cannot tell two variances apart, and their split adds no uncertainty.
variance_step <- function(derivatives) {
  if (length(derivatives$gradient) == 0) return(list(step = numeric(0), distance = 0, root = matrix(0, 0, 0)))
  if (!all(is.finite(unlist(derivatives)))) refuse("the likelihood could not be evaluated near these estimates")
  axes <- eigen(derivatives$hessian, symmetric = TRUE)
  slope <- cross_times(axes$vectors, derivatives$gradient)
  bend <- pmax(abs(axes$values), 1e-4)
  step <- -times(axes$vectors, slope / bend)
  list(step = step / max(1, abs(step)), distance = if (any(axes$values < -1e-3)) Inf else sqrt(sum(slope^2 / bend) / 2),
       root = axes$vectors %*% diag(sqrt(2 / bend) * (axes$values > 1e-4), length(bend)))
}

# The point `x` after the step `found` in its elements `free`, and after the test of each other one.
# `counts` has the number of levels or records that inform each element.
stepped_point <- function(f, x, value, free, found, counts) {
  zeros <- setdiff(seq_along(x), free)
  tests <- vapply(zeros, function(i) step_from_zero(f, x, value, i, sqrt(2 * counts[i])), c(x = 0, gain = 0))
  list(x = replace(x, c(free, zeros), c(x[free] + found$step, tests["x", ])),
       distance = sqrt(found$distance^2 + sum(tests["gain", ])))
}

# A likelihood can have one peak where an SD is 0 and another where it is not. So each SD is tried on
# the other side, by itself. `f` is the deviance at any SDs, and is `value` at `sd`. The result is the
# root of the most that it falls, which is on the scale of a `distance`.
distance_to_other_peak <- function(f, sd, value) {
  found <- lapply(seq_along(sd), function(i) {
    vapply(if (sd[i] > 0) 0 else c(0.1, 0.3, 1, 3), function(other) {
      tryCatch(f(replace(sd, i, other)), cpue_refusal = function(e) Inf)
    }, 0)
  })
  found <- as.numeric(unlist(found))
  sqrt(max(0, value - negligible(value) - found[is.finite(found)]))
}
