# Algebra on a large, sparse, symmetric matrix H, such as X'WX. `owner` says which term each column
# belongs to. No record is at two levels of one factor, so that factor's block of H is diagonal.
# With the widest such block eliminated, what is left is small enough to be dense:
#
#   H^-1 = diag(reciprocal) + P S^-1 P'
#
# `reciprocal` is 1 / H's diagonal in that block and 0 elsewhere, and S is the Schur complement.

# The most columns that may be left, and the most numbers in any one dense matrix.
MOST_LEFT <- 8000
MOST_DENSE <- 2e8
NO_MAXIMUM <- "the likelihood does not curve down in every direction at these estimates"

scale_rows <- function(matrix, by) Matrix::Diagonal(x = by) %*% matrix

weighted_cross <- function(left, weight, right = left) Matrix::crossprod(left, scale_rows(right, weight))

times <- function(matrix, vector) as.vector(matrix %*% vector)

cross_times <- function(matrix, vector) as.vector(Matrix::crossprod(matrix, vector))

unit_columns <- function(places, size) {
  Matrix::sparseMatrix(places, seq_along(places), x = rep(1, length(places)), dims = c(size, length(places)))
}

eliminate <- function(H, owner) {
  blocks <- split(seq_along(owner), owner)
  is_diagonal <- function(block) Matrix::isDiagonal(H[block, block, drop = FALSE])
  widest <- Find(is_diagonal, blocks[order(-lengths(blocks))])
  left <- setdiff(seq_along(owner), widest)
  if (length(left) > MOST_LEFT || as.numeric(length(left)) * length(owner) > MOST_DENSE) {
    refuse("beside its widest term the model has ", length(left), " columns, which is more than R can check")
  }
  reciprocal <- replace(numeric(length(owner)), widest, 1 / Matrix::diag(H)[widest])
  coupling <- H[, left, drop = FALSE]
  P <- Matrix::drop0(unit_columns(left, length(owner)) - scale_rows(coupling, reciprocal))
  list(widest = widest, left = left, reciprocal = reciprocal, P = P, S = as.matrix(Matrix::crossprod(coupling, P)))
}

# A positive definite H, with its `log_det`. `solve` multiplies a matrix or a vector by H^-1.
factorize <- function(H, owner) {
  parts <- eliminate(H, owner)
  root <- if (length(parts$left) > 0) tryCatch(chol(parts$S), error = function(e) matrix(NaN))
  pivots <- c(1 / parts$reciprocal[parts$widest], if (!is.null(root)) diag(root)^2)
  if (!isTRUE(all(pivots > 0))) refuse(NO_MAXIMUM)
  solve <- function(B) {
    if (is.null(root)) return(scale_rows(B, parts$reciprocal))
    inner <- backsolve(root, backsolve(root, as.matrix(Matrix::crossprod(parts$P, B)), transpose = TRUE))
    parts$reciprocal * as.matrix(B) + as.matrix(parts$P %*% inner)
  }
  parts$S <- NULL
  c(parts, list(root = root, log_det = sum(log(pivots)), solve = solve))
}

# The same for a symmetric H + U'Y, where U and Y have few rows, by Woodbury's identity. Its inverse is
# H^-1 less `before` times `after`.
updated <- function(factored, U, Y) {
  before <- as.matrix(factored$solve(t(U)))
  core <- diag(nrow(U)) + Y %*% before
  if (any(Re(eigen(core, symmetric = FALSE, only.values = TRUE)$values) <= 0)) refuse(NO_MAXIMUM)
  after <- base::solve(core, t(as.matrix(factored$solve(t(Y)))), tol = 0)
  solve <- function(B) as.matrix(factored$solve(B)) - before %*% as.matrix(after %*% B)
  list(sparse = factored, reciprocal = factored$reciprocal, before = before, after = after, solve = solve)
}

# The diagonal of B' H^-1 B, for a sparse B.
inverse_squares <- function(factored, B) {
  if (!is.null(factored$sparse)) {
    lost <- as.matrix(Matrix::crossprod(factored$before, B)) * as.matrix(factored$after %*% B)
    return(inverse_squares(factored$sparse, B) - colSums(lost))
  }
  own <- cross_times(B^2, factored$reciprocal)
  if (is.null(factored$root)) return(own)
  own + colSums(backsolve(factored$root, as.matrix(Matrix::crossprod(factored$P, B)), transpose = TRUE)^2)
}

# The columns of `basis` span the vectors that a sparse X takes to 0. `aliased` has the columns of X
# that depend on earlier ones, which are those at which some such vector ends.
null_space <- function(X, owner) {
  size <- sqrt(Matrix::colSums(X^2))
  used <- which(size > 0)
  empty <- which(size == 0)
  to_unit <- unit_columns(used, ncol(X)) %*% Matrix::Diagonal(x = 1 / size[used])
  parts <- eliminate(Matrix::crossprod(X %*% to_unit), owner[used])
  found <- as.matrix(parts$P %*% dense_null_space(parts$S))
  orthonormal <- function(vectors) if (ncol(vectors) > 0) qr.Q(qr(vectors, tol = 0)) else vectors
  rest <- orthonormal(found)
  ends <- integer(0)
  for (i in seq_len(ncol(found))) {
    ends[i] <- max(which(rowSums(rest^2) > 1e-14))
    rest <- rest - tcrossprod(rest %*% rest[ends[i], ], rest[ends[i], ]) / sum(rest[ends[i], ]^2)
  }
  list(aliased = c(empty, used[ends]),
       basis = cbind(unit_columns(empty, ncol(X)), orthonormal(as.matrix(to_unit %*% found))))
}

# S comes from columns of length 1. One that has under 1e-5 of it outside the others depends on them.
dense_null_space <- function(S) {
  if (!any(diag(S) > 1e-10)) return(diag(nrow(S)))
  root <- suppressWarnings(chol(S, pivot = TRUE, tol = 1e-10))
  first <- seq_len(attr(root, "rank"))
  if (length(first) == nrow(S)) return(matrix(0, nrow(S), 0))
  in_terms_of_first <- backsolve(root[first, first, drop = FALSE], root[first, -first, drop = FALSE])
  rbind(-in_terms_of_first, diag(nrow(S) - length(first)))[order(attr(root, "pivot")), , drop = FALSE]
}
