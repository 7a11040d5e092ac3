# Separated levels: those whose records all lie at one limit of the family's range, such as a
# level with no catch. The effect of such a level is infinite.

# For each level of a factor, the limit that all of its records have reached, or NA.
level_limits <- function(limits, levels) {
  vapply(split(limits, levels), function(x) if (isTRUE(all(x == x[1]))) x[1] else NA_real_, 0)
}

# Leaving one level out can separate another, so this repeats until it finds none.
drop_separated_levels <- function(family, records, terms, variables) {
  separated <- data.frame(factor = character(0), level = character(0))
  repeat {
    limits <- family$limit_reached(records)
    leave_out <- logical(nrow(records))
    for (column in factor_columns(records, unique(unlist(terms)))) {
      found <- names(which(!is.na(level_limits(limits, records[[column]]))))
      if (length(found) == 0) next
      leave_out <- leave_out | records[[column]] %in% found
      separated <- rbind(separated, data.frame(
        factor = variables[[column]]$name, level = level_labels(column, found, variables)
      ))
    }
    if (!any(leave_out)) return(list(records = records, separated = separated))
    records <- records[!leave_out, ]
  }
}
