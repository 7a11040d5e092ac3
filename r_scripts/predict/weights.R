# The weight of each combination of levels in an average.
#
# The weights are a product of independent blocks. A block has `cells`, a data frame with a column
# for each of its factors and their `share`, which sums to 1. A block with no cells has no weight on
# any level in the data. If that is because it is held at one level, `lost` names the level.

# Whether each level of one factor occurs with exactly one level of another.
determines <- function(data, fine, coarse) {
  nlevels(data[[coarse]]) > 1 && max(cell_numbers(data, c(fine, coarse))) == nlevels(data[[fine]])
}

# For each factor, the one that it follows: the finest factor nested in it, or else itself.
# Of two that determine each other, the earlier leads.
leading_factors <- function(data, columns) {
  leads <- function(fine, coarse) {
    fine != coarse && determines(data, fine, coarse) &&
      (match(fine, columns) < match(coarse, columns) || !determines(data, coarse, fine))
  }
  finest <- Filter(function(column) !any(vapply(columns, leads, TRUE, column)), columns)
  vapply(columns, function(column) c(Filter(function(fine) leads(fine, column), finest), column)[1], "")
}

# The weight of each level by a factor's own `at` or `weights`, or NULL if it has neither.
own_weights <- function(variable) {
  held <- held_level(variable)
  if (is.null(held)) unlist(variable[["weights"]]) else as.numeric(seq_along(variable$levels) == held)
}

# The weights that a rule of the method gives to levels which have these counts of records.
rule_weights <- function(rule, counts) {
  only <- function(level) as.numeric(seq_along(counts) == level)
  switch(rule, equal = rep(1, length(counts)), observed = counts,
         mode = only(which.max(counts)), reference = only(which(counts > 0)[1]))
}

# The occupied combinations of `columns`, each with its count of records as its share.
observed_cells <- function(data, columns) {
  cell <- cell_numbers(data, columns)
  cbind(data[!duplicated(cell), columns, drop = FALSE], share = tabulate(cell, max(0, cell)))
}

as_block <- function(cells, lost = NULL) {
  cells <- cells[cells$share > 0, , drop = FALSE]
  cells$share <- cells$share / sum(cells$share)
  list(cells = cells, lost = if (nrow(cells) == 0) lost)
}

# The block of a leading factor, `columns[1]`, and of those that follow it. The first of them to
# have weights of its own is the guide. Its levels keep those weights, and the rule shares each
# among the leader's levels within it.
nested_block <- function(data, columns, variables, rule) {
  cells <- observed_cells(data, columns)
  cells <- cells[order(cells[[1]]), ]
  leader <- variables[[columns[1]]]
  guide <- Find(function(column) !is.null(own_weights(variables[[column]])), columns)
  weights <- if (is.null(guide)) rule_weights(rule, leader$counts) else own_weights(variables[[guide]])
  guide <- c(guide, columns)[1]
  counts <- if (rule == "observed") cells$share else leader$counts[level_numbers(cells[[1]])]
  within <- stats::ave(counts, cells[[guide]], FUN = function(x) prop.table(rule_weights(rule, x)))
  cells$share <- weights[level_numbers(cells[[guide]])] * within
  as_block(cells, if (sum(weights > 0) == 1) list(column = guide, level = which(weights > 0)))
}

# The blocks for the factors of `terms`, year apart, on the levels that occur in `data`.
weight_blocks <- function(data, terms, variables, rule, nesting = TRUE) {
  columns <- factor_columns(data, setdiff(unlist(terms), "year"))
  data <- droplevels(data[columns])
  leaders <- if (nesting) leading_factors(data, columns) else columns
  groups <- lapply(unique(leaders), function(leader) union(leader, columns[leaders == leader]))
  is_joint <- vapply(groups, function(group) {
    rule == "observed" && is.null(unlist(lapply(variables[group], own_weights)))
  }, TRUE)
  blocks <- lapply(groups[!is_joint], nested_block, data = data, variables = variables, rule = rule)
  c(blocks, if (any(is_joint)) list(as_block(observed_cells(data, unlist(groups[is_joint])))))
}

has_weight <- function(blocks) all(vapply(blocks, function(block) nrow(block$cells) > 0, TRUE))

# The share of each combination of one or two factors' levels, the first varying fastest.
joint_shares <- function(blocks, columns) {
  holder <- Find(function(block) all(columns %in% names(block$cells)), blocks)
  if (!is.null(holder)) return(as.vector(tapply(holder$cells$share, holder$cells[columns], sum, default = 0)))
  as.vector(outer(joint_shares(blocks, columns[1]), joint_shares(blocks, columns[2])))
}
