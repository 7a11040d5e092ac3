# The design of index/design.R as a sparse matrix, for models that are too large for a dense one.

# A variable's columns, as layers with at most one entry in each row: its `place` and its `value`.
# A factor is one layer, in which the first level has the place 0.
variable_layers <- function(column, data, coding) {
  values <- data[[column]]
  if (is.factor(values)) {
    return(list(width = nlevels(values) - 1, layers = list(list(place = as.integer(values) - 1L, value = 1))))
  }
  coded <- coding[[column]](values)
  list(width = ncol(coded), layers = lapply(seq_len(ncol(coded)), function(i) list(place = i, value = coded[, i])))
}

# The first variable's columns vary fastest.
crossed_layers <- function(first, second) {
  layers <- lapply(second$layers, function(b) {
    lapply(first$layers, function(a) {
      list(place = (a$place > 0 & b$place > 0) * (a$place + first$width * (b$place - 1)), value = a$value * b$value)
    })
  })
  list(width = first$width * second$width, layers = do.call(c, layers))
}

sparse_term <- function(term, data, coding) {
  made <- Reduce(crossed_layers, lapply(term, variable_layers, data, coding))
  entries <- function(key) unlist(lapply(made$layers, function(layer) rep_len(layer[[key]], nrow(data))))
  place <- entries("place")
  Matrix::sparseMatrix(rep_len(seq_len(nrow(data)), length(place))[place > 0], place[place > 0],
                       x = entries("value")[place > 0], dims = c(nrow(data), made$width))
}

# Sparse matrices side by side, as `X`, and the number of the one that owns each column.
side_by_side <- function(blocks) {
  list(X = do.call(cbind, blocks), owner = rep(seq_along(blocks), vapply(blocks, ncol, 0)))
}

indicators <- function(level) Matrix::sparseMatrix(seq_along(level), as.integer(level), x = 1)

sparse_columns <- function(terms, data, coding) {
  side_by_side(c(list(indicators(rep(1L, nrow(data)))), lapply(terms, sparse_term, data, coding)))
}

# The plan with its design, which also has the `owner` of each column and a basis of the `null` space.
with_sparse_design <- function(plan) {
  frame <- plan$frame
  cell <- cell_numbers(frame$data, unlist(plan$fixed))
  cells <- frame$data[!duplicated(cell), unique(unlist(plan$fixed)), drop = FALSE]
  columns <- sparse_columns(plan$fixed, cells, frame$coding)
  null <- null_space(columns$X, columns$owner)
  kept <- setdiff(seq_along(columns$owner), null$aliased)
  plan$design <- list(
    terms = plan$fixed, cell = cell, X = columns$X[, kept, drop = FALSE], kept = kept, is_sparse = TRUE,
    width = length(columns$owner), rank = length(kept), owner = columns$owner[kept], null = null$basis
  )
  plan$unit_change <- sparse_unit_change(frame, plan$design, cells)
  plan
}

# The triangular matrix T for which (design in the covariates' own units) = X T.
sparse_unit_change <- function(frame, design, cells) {
  change <- unit_columns(seq_len(design$rank), design$rank)
  has_covariate <- vapply(design$terms, function(term) any(term %in% names(frame$at)), TRUE)
  moved <- which(c(FALSE, has_covariate)[design$owner])
  if (length(moved) == 0) return(Matrix::triu(change))
  raw <- sparse_columns(design$terms, cells, frame$units)$X[, design$kept[moved], drop = FALSE]
  factored <- factorize(Matrix::crossprod(design$X), design$owner)
  # A second pass takes out the rounding error of the normal equations.
  for (pass in 1:2) {
    rest <- vapply(seq_along(moved), function(i) {
      cross_times(design$X, raw[, i] - times(design$X, change[, moved[i]]))
    }, numeric(design$rank))
    change[, moved] <- change[, moved] + as.matrix(factored$solve(rest))
  }
  Matrix::triu(change)
}

# rank [X Z] - rank X.
sparse_containment_df <- function(frame, design, term) {
  Z <- indicators(cell_numbers(frame$data, term))
  both <- cbind(design$X[design$cell, , drop = FALSE], Z)
  ncol(Z) - length(null_space(both, c(design$owner, rep(0, ncol(Z))))$aliased)
}

# What factor_average asks of emmeans, whose grid has the square of the levels. Under treatment coding
# a coefficient's multiplier is the share of its level, or of its pair of levels.
share_average <- function(sizes, shares) {
  if (!"year" %in% names(sizes)) {
    return(matrix(if (length(sizes) == 1) shares[-1] else matrix(shares, sizes[1])[-1, -1], 1))
  }
  Reduce(function(first, second) kronecker(second, first), lapply(names(sizes), function(column) {
    if (column == "year") diag(sizes[["year"]])[, -1, drop = FALSE] else matrix(shares[-1], 1)
  }))
}
