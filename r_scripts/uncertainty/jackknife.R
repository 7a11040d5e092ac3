# The jackknife: the index with each record left out in turn.
#
# The full records' weights, grid, covariate values and knots are kept, and only the estimates
# change. A deletion that changes a part's levels, rank or separation is a whole new run instead.

# For each of the study's records, whether a part's levels or separation would differ without it.
# That can be so only if, at some round of separation, it is the last of its kind in some level.
changes_levels <- function(part, study) {
  records <- part_records(part, study)
  columns <- factor_columns(records, unique(unlist(part$fixed)))
  records$limit <- part$family$limit_reached(records)
  round <- leaving_round(part$limits, records)
  suspects <- unlist(lapply(c(unique(part$limits$round), Inf), function(now) {
    left <- records[round >= now, ]
    lapply(columns, function(column) {
      kind <- cell_numbers(left, c(column, "limit"))
      rownames(left)[tabulate(kind)[kind] == 1]
    })
  }))
  outline <- function(records) {
    left <- drop_separated_levels(part$family, records, part$fixed)
    list(as.list(left$limits), levels_in(records, columns), levels_in(left$records, columns))
  }
  before <- outline(records)
  changes <- function(name) !identical(outline(records[rownames(records) != name, ]), before)
  rownames(study$records) %in% Filter(changes, unique(suspects))
}

# For each of the study's records, the first row of the part's fit whose deletion does the same as
# its own. It is NA for a record that is not in the fit.
equivalent_rows <- function(part, study) {
  row <- match(rownames(study$records), rownames(part$frame$data))
  if (is.null(part$fit$coef)) return(row)
  each <- record_responses(part)
  kind <- cell_numbers(each, names(each))
  match(kind, kind)[row]
}

# The index under each version of the estimates. `emptied` has, for each, the step that has lost
# its only positive record, or NA.
index_of_estimates <- function(parts, estimates, emptied, study, status) {
  averages <- part_averages(parts, estimates, study)
  index <- index_product(averages, status)
  index[cbind(emptied, seq_along(emptied))[!is.na(emptied), , drop = FALSE]] <- 0
  if (is.null(study$method$relative_to)) return(index)
  as_ratio(index, parts, averages, estimates, study)$index
}

jackknife_indices <- function(study, engine) {
  records <- study$records
  parts <- fit_parts(study, engine)
  status <- estimate_index(parts, study)$status
  rows <- lapply(parts, equivalent_rows, study)
  solvers <- lapply(parts, deletion_solver, study$method)
  step <- as.integer(records$year)
  emptied <- ifelse(records$positive == 1 & yearly_counts(records)$n_positive[step] == 1, step, NA)
  whole <- Reduce(`|`, lapply(parts, changes_levels, study))
  anew <- function(record) index_of_records(records[-record, ], study, engine)
  refitted <- function(record) {
    estimates <- Map(function(part, row) refit_without(part, row[record], engine, study$method), parts, rows)
    if (any(vapply(estimates, is.null, TRUE))) return(anew(record))
    index_of_estimates(parts, estimates, emptied[record], study, status)
  }

  # Records that are alike in every part have one deletion between them.
  kinds <- data.frame(rows, emptied, alone = whole * seq_along(whole))
  kind <- cell_numbers(kinds, names(kinds))
  distinct <- which(!duplicated(kind) & !whole)
  distinct <- distinct[order(rows[[1]][distinct])]
  indices <- matrix(NA_real_, nrow(study$time), max(kind))
  for (batch in split(distinct, seq_along(distinct) %/% 500)) {
    solve <- function(batch) Map(function(solver, row) solver(row[batch]), solvers, rows)
    estimates <- solve(batch)
    unsolved <- Reduce(`|`, lapply(estimates, function(own) is.na(colSums(own$coef))))
    for (record in batch[unsolved]) indices[, kind[record]] <- refitted(record)
    if (all(unsolved)) next
    if (any(unsolved)) estimates <- solve(batch <- batch[!unsolved])
    indices[, kind[batch]] <- index_of_estimates(parts, estimates, emptied[batch], study, status)
  }
  for (record in which(whole)) indices[, kind[record]] <- anew(record)
  indices[, kind, drop = FALSE]
}

jackknife_se <- function(indices) sqrt((length(indices) - 1) * mean((indices - mean(indices))^2))
