# The check of a normal model, and of the pseudo-likelihood. Only the variance ratios, theta, take a
# Newton step: given those, the coefficients and the residual variance are solved for exactly.

# The random terms' columns, with the term that owns each.
random_columns <- function(model) {
  if (length(model$groups) == 0) return(list(X = unit_columns(integer(0), nrow(model$X)), owner = integer(0)))
  side_by_side(lapply(model$groups, indicators))
}

# For a response y with weights w, a function that solves the mixed model equations at theta.
# It solves for the change from the coefficients `beta`, which keeps the most digits.
mixed_equations <- function(model, beta, reml, held) {
  random <- random_columns(model)
  A <- cbind(model$X, random$X)
  owner <- c(model$owner, -random$owner)
  fixed <- seq_along(beta)
  df <- nrow(A) - reml * length(beta)
  known <- times(model$X, beta)
  function(y, w) {
    cross <- weighted_cross(A, w)
    right <- cross_times(A, w * (y - known))
    function(theta) {
      scale <- c(rep(1, length(beta)), theta[random$owner])
      H <- scale_rows(cross, scale) %*% Matrix::Diagonal(x = scale) + Matrix::Diagonal(x = as.numeric(owner < 0))
      factored <- factorize(H, owner)
      effects <- as.vector(factored$solve(scale * right))
      predictor <- known + times(A, scale * effects)
      pwrss <- sum(w * (y - predictor)^2) + sum(effects[-fixed]^2)
      if (!held && is_exact_fit(pwrss, y, w)) refuse("the model fits exactly, so it has no likelihood to check")
      log_det <- if (reml) factored$log_det else if (length(theta) == 0) 0 else {
        factorize(H[-fixed, -fixed, drop = FALSE], random$owner)$log_det
      }
      residual <- if (held) 1 else pwrss / df
      list(coef = beta + effects[fixed], predictor = predictor, residual = residual, factored = factored,
           deviance = log_det - sum(log(w)) + df * log(2 * pi * residual) + pwrss / residual)
    }
  }
}

ratio_coordinates <- function(model, point, weights) {
  sd_coordinates(point_sd(point) / sqrt(utils::tail(point$variances, 1)), group_sizes(model), sum(weights))
}

group_sizes <- function(model) vapply(model$groups, nlevels, 0)

normal_findings <- function(solved, theta, stretch = 1) {
  list(coef = solved$coef, variances = theta^2 * solved$residual, residual = stretch * solved$residual,
       factored = solved$factored, scale = stretch * solved$residual)
}

check_normal <- function(model, method, point, beta) {
  solve_at <- mixed_equations(model, beta, method$reml, FALSE)(model$y, model$weights)
  map <- ratio_coordinates(model, point, model$weights)
  at <- function(x) solve_at(map$sd(x))
  f <- function(x) at(x)$deviance
  given <- at(map$x)
  free <- which(map$x != 0)
  found <- variance_step(free_derivatives(f, map$x, given$deviance, free))
  moved <- stepped_point(f, map$x, given$deviance, free, found, group_sizes(model))
  elsewhere <- distance_to_other_peak(function(theta) solve_at(theta)$deviance, map$sd(map$x), given$deviance)
  model$wants_observed <- identical(method[["covariance"]], "observed")
  observed <- model$wants_observed && length(map$x) > 0
  solved <- if (length(map$x) > 0) at(moved$x) else given
  c(normal_findings(solved, map$sd(moved$x), variance_stretch(model, method$reml)),
    list(added = if (observed) free_jacobian(function(x) at(x)$coef, map$x, free, length(beta)) %*% found$root,
         minus_2_loglik = given$deviance, distance = max(moved$distance, elsewhere), restricted = method$reml,
         n_dispersions = 1, se_kind = if (observed) "full_hessian" else "conditional"))
}

# The pseudo-likelihood has no objective: its estimates are those that the loop reproduces. So the
# Newton step is on the equation that the slope is 0 on the pseudo-data which theta itself leads to.
check_pseudo <- function(model, method, point, beta) {
  held <- holds_dispersion(model, method)
  equations <- mixed_equations(model, beta, TRUE, held)
  eta <- times(model$X, beta)
  map <- ratio_coordinates(model, point, pseudo_data(model, eta)$w)
  settled <- function(x) {
    objective_for <- function(z, w) list(solve = equations(z, w))
    solve_at <- settled_objective(objective_for, model, map$sd(x), eta)$solve
    function(x) solve_at(map$sd(x))
  }
  at <- settled(map$x)
  f <- function(x) at(x)$deviance
  given <- at(map$x)
  eta <- given$predictor
  free <- which(map$x != 0)
  derivatives <- free_derivatives(f, map$x, given$deviance, free)
  found <- variance_step(derivatives)
  if (length(free) > 0) {
    # How far one more pass of the loop would go, from a point that is near.
    pass <- function(x) {
      own <- settled(x)
      slope <- free_jacobian(function(y) own(y)$deviance, x, free, 1)
      -times(tcrossprod(found$root) / 2, as.vector(slope))
    }
    pull <- svd(-free_jacobian(pass, map$x, free, length(free)))
    whole <- times(pull$v, cross_times(pull$u, found$step) / pmax(pull$d, 1e-2))
    found$distance <- max(found$distance, sqrt(abs(sum(whole * times(derivatives$hessian, whole))) / 2))
    found$step <- whole / max(1, abs(whole))
  }
  moved <- stepped_point(f, map$x, given$deviance, free, found, group_sizes(model))
  c(normal_findings(if (length(map$x) > 0) settled(moved$x)(moved$x) else given, map$sd(moved$x)),
    list(minus_2_loglik = given$deviance, distance = moved$distance, restricted = TRUE,
         n_dispersions = as.numeric(!held), se_kind = "conditional"))
}
