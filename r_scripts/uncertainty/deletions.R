# A part's estimates with one record left out, exactly, and for many records at once.
#
# A solver is a function of some rows of the part's fit, where NA stands for a record that is not
# in it. It gives `estimates` with a column for each row, and a `coef` of NA where it has no answer.

# Beyond this leverage a record all but decides a coefficient, so the shortcuts lose their digits.
HIGH_LEVERAGE <- 1 - 1e-4

# Each record's response, weight and offset.
record_responses <- function(part) {
  data <- part$frame$data
  each <- part$family$response(data, seq_len(nrow(data)))
  data.frame(cell = part$design$cell, y = each$y, weight = each$weights,
             offset = if (is.null(each$offset)) 0 else each$offset)
}

# (X'WX)^-1.
inverse_information <- function(X, weight) chol2inv(qr.R(qr(X * sqrt(weight), tol = 0)))

scale_columns <- function(columns, factors) columns * rep(factors, each = nrow(columns))

# Least squares has a closed form. With A = (X'WX)^-1, a record with row x, weight w, residual e
# and leverage h = w x'Ax takes A x w e / (1 - h) from the coefficients and w e^2 / (1 - h) from
# the residual sum of squares, and adds A x x'A w / (1 - h) to A.
least_squares_solver <- function(part, method) {
  each <- record_responses(part)
  X <- part$design$X
  A <- inverse_information(X, cell_sums(each$weight, each$cell))
  coef <- as.vector(part_estimates(part)$coef)
  residuals <- each$y - as.vector(X %*% coef)[each$cell]
  rss <- sum(each$weight * residuals^2)
  residual_df <- nrow(each) - ncol(X)
  divisor <- if (!method$reml && method$covariance == "observed") nrow(each) else residual_df
  function(rows) {
    inside <- !is.na(rows)
    rows[!inside] <- 1
    x <- t(X[each$cell[rows], , drop = FALSE])
    Ax <- A %*% x
    w <- each$weight[rows] * inside
    h <- w * colSums(x * Ax)
    gain <- ifelse(h > HIGH_LEVERAGE | residual_df == inside, NA, w / (1 - h))
    s2 <- pmax(rss - gain * residuals[rows]^2, 0) / (divisor - inside)
    list(coef = coef - scale_columns(Ax, gain * residuals[rows]), vcov = A, stretch = s2,
         update = scale_columns(Ax, sqrt(gain)), residual = s2, lo_df = part$fit$lo_df - inside)
  }
}

# Under a log link and a variance that is a power of the mean, an offset only rescales a record's
# response and weight. Records of different effort can then share a row.
absorb_offset <- function(each, glm) {
  if (glm$link != "log" || !isTRUE(all.equal(glm$variance(2) * glm$variance(3), glm$variance(6)))) return(each)
  size <- exp(each$offset)
  data.frame(cell = each$cell, y = each$y / size,
             weight = each$weight * size^2 / glm$variance(size), offset = 0)
}

# A GLM's coefficients depend only on each row's sums of weights and of weighted responses, and a
# deletion changes one row. Each is solved by Newton's steps from the full fit, all of them with the
# full fit's information less that record's share. Only a lognormal mean depends on more than the
# coefficients, so the rest of the estimates is left as it was.
glm_solver <- function(part) {
  glm <- part$family$package_family("glm", part$family$own)
  each <- absorb_offset(record_responses(part), glm)
  row <- cell_numbers(each, c("cell", "offset"))
  X <- part$design$X[each$cell[!duplicated(row)], , drop = FALSE]
  weight <- cell_sums(each$weight, row)
  total <- cell_sums(each$weight * each$y, row)
  score <- function(eta, weight, total) {
    mu <- glm$linkinv(eta)
    (total - weight * mu) * glm$mu.eta(eta) / glm$variance(mu)
  }
  information <- function(eta, ...) pmax(score(eta - 1e-4, ...) - score(eta + 1e-4, ...), 0) / 2e-4
  full <- part_estimates(part)
  start <- as.vector(X %*% full$coef) + each$offset[!duplicated(row)]
  A <- inverse_information(X, information(start, weight, total))

  solve_rows <- function(rows) {
    w <- ifelse(is.na(rows), 0, each$weight[rows])
    rows[is.na(rows)] <- 1
    own <- row[rows]
    x <- t(X[own, , drop = FALSE])
    Ax <- A %*% x
    lost <- information(start[own], w, w * each$y[rows])
    h <- lost * colSums(x * Ax)
    change <- 0 * x
    solved <- logical(length(rows))
    open <- which(h < HIGH_LEVERAGE)
    for (iteration in 1:60) {
      if (length(open) == 0) break
      eta <- start + X %*% change[, open, drop = FALSE]
      at <- cbind(own[open], seq_along(open))
      scores <- matrix(score(eta, weight, total), nrow(eta))
      scores[at] <- scores[at] - score(eta[at], w[open], w[open] * each$y[rows[open]])
      step <- A %*% crossprod(X, scores)
      along <- colSums(x[, open, drop = FALSE] * step) * lost[open] / (1 - h[open])
      step <- step + scale_columns(Ax[, open, drop = FALSE], along)
      change[, open] <- change[, open] + step
      size <- colSums(abs(step))
      solved[open[which(size < 1e-11)]] <- TRUE
      # A long step may be on its way to an infinite effect, which is for a proper fit to judge.
      open <- open[which(size >= 1e-11 & apply(abs(step), 2, max) < 3)]
    }
    as.vector(full$coef) + scale_columns(change, ifelse(solved, 1, NA))
  }
  function(rows) {
    distinct <- unique(rows)
    batches <- split(distinct, seq_along(distinct) %/% ceiling(CHUNK / nrow(X)))
    coef <- do.call(cbind, lapply(batches, solve_rows))[, match(rows, distinct), drop = FALSE]
    replace(repeated_estimates(full, length(rows)), "coef", list(coef))
  }
}

repeated_estimates <- function(estimates, count) {
  estimates$coef <- estimates$update <- estimates$coef[, rep(1, count), drop = FALSE]
  estimates$update[] <- 0
  each_version <- intersect(c("stretch", "residual", "lo_df"), names(estimates))
  replace(estimates, each_version, lapply(estimates[each_version], rep, count))
}

# Whether the coefficients depend on a parameter of the family's own, as they do on a negative
# binomial's dispersion or a Tweedie's power. One that the weights divide only scales the variance.
estimates_shape <- function(family) {
  !is.null(family$held_in_selection) || (length(family$own) > 0 && !isTRUE(family$weights_divide_variance))
}

# Such a family has no shortcut, and each of its deletions is left to a proper fit.
deletion_solver <- function(part, method) {
  fitted <- !is.null(part$fit$coef)
  if (fitted && part$family$is_normal) return(least_squares_solver(part, method))
  if (fitted && !estimates_shape(part$family)) return(glm_solver(part))
  function(rows) {
    estimates <- repeated_estimates(part_estimates(part), length(rows))
    estimates$coef[, !is.na(rows)] <- NA
    estimates
  }
}

# The estimates of a proper fit without one row, in the same columns. They are NULL if the rank
# falls or there is no fit.
refit_without <- function(part, row, engine, method) {
  if (is.na(row) || is.null(part$fit$coef)) return(part_estimates(part))
  plan <- part[setdiff(names(part), c("fit", "mixed_models", "multipliers"))]
  plan$frame$data <- plan$frame$data[-row, ]
  plan <- with_design(plan)
  if (!identical(plan$design$kept, part$design$kept)) return(NULL)
  refitted <- fit_part(plan, engine, method)
  if (!is.null(refitted$fit$coef)) part_estimates(refitted)
}
