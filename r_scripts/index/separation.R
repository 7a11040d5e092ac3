# Separated levels: those whose records all lie at one limit of the family's range, such as a
# level with no catch. The effect of such a level is infinite.
#
# `limits` has a row for each: its factor's column, its level, its limit and the round that found it.

NO_LIMITS <- data.frame(column = character(0), level = character(0), limit = numeric(0), round = numeric(0))

# For each level of a factor, the limit that all of its records have reached, or NA.
level_limits <- function(limits, levels) {
  vapply(split(limits, levels), function(x) if (isTRUE(all(x == x[1]))) x[1] else NA_real_, 0)
}

# Leaving one level out can separate another, so this repeats until it finds none.
drop_separated_levels <- function(family, records, terms) {
  limits <- NO_LIMITS
  repeat {
    round <- max(0, limits$round) + 1
    reached <- family$limit_reached(records)
    for (column in factor_columns(records, unique(unlist(terms)))) {
      limit <- level_limits(reached, records[[column]])
      found <- data.frame(column = rep(column, length(limit)), level = names(limit), limit = unname(limit))
      limits <- rbind(limits, cbind(found, round)[!is.na(limit), ])
    }
    if (!round %in% limits$round) return(list(records = records, limits = limits))
    records <- records[leaving_round(limits, records) > round, ]
  }
}

# The `limit` and `round` of some levels of one factor, with NA for a level that is not separated.
separation_of <- function(limits, column, levels) {
  own <- limits[limits$column == column, ]
  lapply(own[c("limit", "round")], `[`, match(levels, own$level))
}

# For each record, the first round that separated one of its levels, or Inf.
leaving_round <- function(limits, records) {
  rounds <- lapply(unique(limits$column), function(column) {
    separation_of(limits, column, records[[column]])$round
  })
  do.call(pmin, c(list(rep(Inf, nrow(records))), rounds, na.rm = TRUE))
}

# For each point, the limit of its separated levels, or NA. The earlier round wins, and then 0.
point_limits <- function(limits, points) {
  first <- leaving_round(limits, points)
  limit <- rep(NA_real_, nrow(points))
  for (column in unique(limits$column)) {
    own <- separation_of(limits, column, points[[column]])
    limit <- pmin(limit, ifelse(own$round == first, own$limit, NA), na.rm = TRUE)
  }
  limit
}

# The separated levels, by the user's names and labels.
separated_table <- function(limits, variables) {
  labels <- Map(level_labels, limits$column, limits$level, list(variables))
  data.frame(factor = term_names(limits$column, variables), level = as.character(unlist(labels)))
}
