# Cells and the fixed-effects design matrix. A cell is the records that share the values of a
# model's variables.

# Number the occupied combinations of `columns`, in order of first appearance.
cell_numbers <- function(data, columns) {
  cell <- rep(1, nrow(data))
  for (column in unique(columns)) {
    values <- as.numeric(data[[column]])
    distinct <- unique(values)
    key <- (cell - 1) * length(distinct) + match(values, distinct)
    cell <- match(key, unique(key))
  }
  cell
}

# The row of a model that each record belongs to: its cell if records are merged, or else its own.
row_numbers <- function(data, columns, merged) {
  if (merged) cell_numbers(data, columns) else seq_len(nrow(data))
}

cell_sums <- function(values, cell) as.vector(rowsum(values, cell))

factor_columns <- function(data, columns) Filter(function(name) is.factor(data[[name]]), columns)

levels_in <- function(data, columns) lapply(droplevels(data[columns]), levels)

# A function from a covariate's values to its columns, or its basis's. They are centred and scaled
# on `values`, so that rank and convergence do not depend on their units.
standard_coding <- function(expand, values) {
  columns <- expand(values)
  centre <- colMeans(columns)
  spread <- sqrt(colMeans(sweep(columns, 2, centre)^2))
  constant <- !(spread > 1e-13 * abs(centre))
  spread[constant] <- ifelse(centre == 0, 1, abs(centre))[constant]
  function(x) {
    standard <- sweep(sweep(expand(x), 2, centre), 2, spread, `/`)
    replace(standard, constant[col(standard)] & abs(standard) < 1e-12, 0)
  }
}

# The records of one fit. Levels that do not occur are forgotten. For each covariate and basis,
# `coding` makes its standardized columns, `units` its columns as given, and `at` is the value of
# the covariate at which it is predicted.
model_frame <- function(records, variables) {
  frame <- list(data = droplevels(records), variables = variables, coding = list(), units = list(), at = list())
  if (nrow(records) == 0) return(frame)
  for (column in setdiff(names(variables), factor_columns(records, names(variables)))) {
    expand <- variables[[column]]$expand
    frame$units[[column]] <- if (is.null(expand)) as.matrix else expand
    frame$coding[[column]] <- standard_coding(frame$units[[column]], records[[column]])
    frame$at[[column]] <- covariate_value(variables[[column]], records[[column]])
  }
  frame
}

# A term with a one-level factor in it has no columns.
has_columns <- function(term, data) {
  all(vapply(data[term], function(values) !is.factor(values) || nlevels(values) > 1, TRUE))
}

# An interaction is written a * b, because R gives it treatment coding only beside its main effects.
term_formula <- function(term) stats::reformulate(paste(term, collapse = " * "))

term_columns <- function(term, data) {
  if (!has_columns(term, data)) return(NULL)
  formula <- term_formula(term)
  columns <- stats::model.matrix(formula, stats::model.frame(formula, data, na.action = stats::na.pass))
  owner <- attr(columns, "assign")
  unname(columns[, owner == max(owner), drop = FALSE])
}

all_columns <- function(terms, data, coding) {
  for (column in intersect(unlist(terms), names(coding))) data[[column]] <- coding[[column]](data[[column]])
  do.call(cbind, c(list(matrix(1, nrow(data))), lapply(terms, term_columns, data)))
}

# Labels such as area=S:soak, the first variable varying fastest as it does in model.matrix.
column_labels <- function(term, frame) {
  if (!has_columns(term, frame$data)) return(NULL)
  pieces <- lapply(term, function(column) {
    name <- frame$variables[[column]]$name
    levels <- levels(frame$data[[column]])
    if (!is.null(levels)) return(paste0(name, "=", level_labels(column, levels[-1], frame$variables)))
    width <- ncol(frame$units[[column]](frame$at[[column]]))
    if (width > 1) paste0(name, seq_len(width)) else name
  })
  Reduce(function(left, right) as.vector(outer(left, right, paste, sep = ":")), pieces)
}

# The design of `terms`, with one row for each cell; `cell` gives each record's row.
# As in lm, a column that depends on earlier ones is dropped.
fixed_design <- function(frame, terms) {
  cell <- cell_numbers(frame$data, unlist(terms))
  columns <- all_columns(terms, frame$data[!duplicated(cell), ], frame$coding)
  decomposition <- qr(columns)
  kept <- sort(decomposition$pivot[seq_len(decomposition$rank)])
  list(
    terms = terms, cell = cell, X = columns[, kept, drop = FALSE],
    kept = kept, width = ncol(columns), rank = length(kept), qr = decomposition
  )
}

# The triangular matrix T for which (design in the covariates' own units) = X T.
unit_change <- function(frame, design) {
  if (!any(unlist(design$terms) %in% names(frame$at))) return(diag(design$rank))
  raw <- all_columns(design$terms, frame$data[!duplicated(design$cell), ], frame$units)
  change <- qr.coef(design$qr, raw[, design$kept, drop = FALSE])[design$kept, , drop = FALSE]
  change[lower.tri(change)] <- 0
  change
}

# The containment DF of one random intercept, rank [X Z] - rank X. Z has one independent column
# for each group, and X adds to those whatever varies within the groups.
containment_df <- function(frame, design, term) {
  if (isTRUE(design$is_sparse)) return(sparse_containment_df(frame, design, term))
  rows <- !duplicated(cell_numbers(frame$data, c(unlist(design$terms), term)))
  X <- design$X[design$cell[rows], , drop = FALSE]
  group <- cell_numbers(frame$data, term)[rows]
  within <- X - X[match(group, group), , drop = FALSE]
  max(group) + qr(within)$rank - design$rank
}
