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

# The records of one fit. Levels that do not occur are forgotten. Covariates are centred and
# scaled in `data`, so that rank and convergence do not depend on their units; `raw` has them
# as given, and `at` has the standardized values at which LS-means are taken.
model_frame <- function(records, variables) {
  raw <- droplevels(records)
  data <- raw
  at <- list()
  for (column in setdiff(names(variables), factor_columns(raw, names(variables)))) {
    centre <- mean(raw[[column]])
    spread <- sqrt(mean((raw[[column]] - centre)^2))
    constant <- !isTRUE(spread > 1e-13 * abs(centre))
    if (constant) spread <- if (isTRUE(centre != 0)) abs(centre) else 1
    data[[column]] <- (raw[[column]] - centre) / spread * !constant
    wanted <- variables[[column]][["at"]]
    at[[column]] <- if (is.null(wanted)) 0 else (wanted - centre) / spread
  }
  list(data = data, raw = raw, at = at, variables = variables)
}

# A term with a one-level factor in it has no columns.
has_columns <- function(term, data) {
  all(vapply(data[term], function(values) !is.factor(values) || nlevels(values) > 1, TRUE))
}

# An interaction is written a * b, because R gives it treatment coding only beside its main effects.
term_formula <- function(term) stats::reformulate(paste(term, collapse = " * "))

term_columns <- function(term, data) {
  if (!has_columns(term, data)) return(NULL)
  columns <- stats::model.matrix(term_formula(term), data[term])
  owner <- attr(columns, "assign")
  unname(columns[, owner == max(owner), drop = FALSE])
}

all_columns <- function(terms, data) {
  do.call(cbind, c(list(matrix(1, nrow(data))), lapply(terms, term_columns, data)))
}

# Labels such as area=S:soak, the first variable varying fastest as it does in model.matrix.
column_labels <- function(term, frame) {
  if (!has_columns(term, frame$data)) return(NULL)
  pieces <- lapply(term, function(column) {
    name <- frame$variables[[column]]$name
    levels <- levels(frame$data[[column]])
    if (is.null(levels)) return(name)
    paste0(name, "=", level_labels(column, levels[-1], frame$variables))
  })
  Reduce(function(left, right) as.vector(outer(left, right, paste, sep = ":")), pieces)
}

# The design of `terms`, with one row for each cell; `cell` gives each record's row.
# As in lm, a column that depends on earlier ones is dropped.
fixed_design <- function(frame, terms) {
  cell <- cell_numbers(frame$data, unlist(terms))
  columns <- all_columns(terms, frame$data[!duplicated(cell), ])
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
  raw <- all_columns(design$terms, frame$raw[!duplicated(design$cell), ])
  change <- qr.coef(design$qr, raw[, design$kept, drop = FALSE])[design$kept, , drop = FALSE]
  change[lower.tri(change)] <- 0
  change
}

# The containment DF of one random intercept, rank [X Z] - rank X. Z has one independent column
# for each group, and X adds to those whatever varies within the groups.
containment_df <- function(frame, design, term) {
  rows <- !duplicated(cell_numbers(frame$data, c(unlist(design$terms), term)))
  X <- design$X[design$cell[rows], , drop = FALSE]
  group <- cell_numbers(frame$data, term)[rows]
  within <- X - X[match(group, group), , drop = FALSE]
  max(group) + qr(within)$rank - design$rank
}
