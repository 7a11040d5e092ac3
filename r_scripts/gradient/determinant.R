# The derivatives in the coefficients of ln|M|, the determinant in the Laplace approximation.
#
# Z has the random terms' columns, scaled by their SDs, and w is the curvature of each row at the
# modes, with slope w' and bend w'' in its predictor. M = I + Z'WZ, K = Z M^-1 Z', and h is K's
# diagonal. The modes follow the coefficients, so the predictor moves by D = X - KWX, and
#
#   gradient = D'(h w')
#   Hessian  = D' diag(h w'' - w' K(h w')) D - (w'D)' (K * K) (w'D)
#
# A `state` is what laplace_surface gives at one point.

# The Hessian is dense, and with several random terms K is too. These are the most columns, and the
# most multiplications for K or for an update, that R takes on.
MOST_HESSIAN_COLUMNS <- 3000
MOST_HESSIAN_WORK <- 1e11

# h, from the entries of M^-1 that pair each row's own levels.
leverages <- function(state, inverse) {
  factored <- state$factored
  diagonal <- factored$reciprocal
  if (is.null(inverse)) return(times(state$Z^2, diagonal))
  # These are the columns of M^-1 that were left by the elimination.
  columns <- as.matrix(factored$P %*% inverse)
  h <- times(state$Z^2, diagonal + rowSums(columns * as.matrix(factored$P)))
  for (pair in utils::combn(length(state$places), 2, simplify = FALSE)) {
    if (state$places[[pair[2]]][1] %in% factored$widest) pair <- rev(pair)
    entries <- cbind(state$places[[pair[1]]], match(state$places[[pair[2]]], factored$left))
    h <- h + 2 * prod(state$sd[pair]) * columns[entries]
  }
  h
}

left_inverse <- function(factored) if (!is.null(factored$root)) chol2inv(factored$root)

kernel_times <- function(state, v) times(state$Z, state$factored$solve(cross_times(state$Z, v)))

determinant_gradient <- function(state, X, h) {
  pull <- h * (state$curvature(1e-4) - state$curvature(-1e-4)) / 2e-4
  cross_times(X, pull - state$w * kernel_times(state, pull))
}

# How R can hold the Hessian: "whole", as an "update" of a sparse matrix, or only "roughly".
hessian_form <- function(model, most_columns) {
  if (length(model$groups) == 0) return("whole")
  columns <- as.numeric(ncol(model$X))
  sets <- max(level_sets(model$groups))
  if (length(model$groups) > 1) {
    return(if (columns <= most_columns && sets^2 * (columns + 20) <= MOST_HESSIAN_WORK) "whole" else "roughly")
  }
  update_work <- 20 * sets^2 * (columns + 15 * sets)
  if (columns <= most_columns && columns^3 <= update_work) return("whole")
  if (update_work <= MOST_HESSIAN_WORK) "update" else "roughly"
}

# Rows that are at the same level of every random term share a row of Z. This numbers those sets.
level_sets <- function(groups) {
  cell_numbers(as.data.frame(groups, col.names = seq_along(groups), check.names = FALSE), seq_along(groups))
}

# X'WD plus half of the Hessian above: the information of the coefficients in the Laplace likelihood,
# factored.
laplace_information <- function(state, model, h, inverse, form) {
  X <- model$X
  Z <- state$Z
  up <- state$curvature(1e-3)
  down <- state$curvature(-1e-3)
  slope <- (up - down) / 2e-3
  bend <- (up + down - 2 * state$w) / 1e-6
  # D = X - Z R is never formed, since it is dense where X is not.
  R <- state$factored$solve(weighted_cross(Z, state$w, X))
  weight <- (h * bend - slope * kernel_times(state, h * slope)) / 2
  mixed <- weighted_cross(Z, weight, X)
  sparse <- weighted_cross(X, state$w + weight)
  beside_R <- weighted_cross(Z, weight) %*% R - mixed - weighted_cross(Z, state$w, X)
  set <- level_sets(model$groups)
  in_set <- indicators(set)
  V <- weighted_cross(in_set, slope, X) - weighted_cross(in_set, slope, Z) %*% R
  first <- !duplicated(set)
  if (form == "update") {
    stacked <- function(...) do.call(rbind, lapply(list(...), as.matrix))
    return(updated(factorize(sparse, model$owner), stacked(R, mixed, V),
                   stacked(beside_R, -R, scale_rows(V, -h[first]^2 / 2))))
  }
  squared <- if (is.null(inverse)) weighted_cross(V, h[first]^2) else {
    squared_kernel(Z[first, , drop = FALSE], state$factored, inverse, as.matrix(V))
  }
  information <- sparse + Matrix::crossprod(R, beside_R) - Matrix::crossprod(mixed, R)
  factorize(Matrix::drop0(as.matrix(information) - as.matrix(squared) / 2), model$owner)
}

# V'(K * K)V, from a few columns of K at a time. K is symmetric, so only its lower half is made.
squared_kernel <- function(Z, factored, inverse, V) {
  total <- 0
  for (chunk in split(seq_len(nrow(Z)), ceiling(seq_len(nrow(Z)) * nrow(Z) / (2 * CHUNK)))) {
    own <- Matrix::t(Z[chunk, , drop = FALSE])
    solved <- factored$reciprocal * as.matrix(own) +
      as.matrix(factored$P %*% (inverse %*% Matrix::crossprod(factored$P, own)))
    later <- chunk[1]:nrow(Z)
    counted <- V[later, , drop = FALSE] * ifelse(later > max(chunk), 2, 1)
    total <- total + crossprod(counted, as.matrix(Z[later, , drop = FALSE] %*% solved)^2 %*% V[chunk, , drop = FALSE])
  }
  (total + t(total)) / 2
}
