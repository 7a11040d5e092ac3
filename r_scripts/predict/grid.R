# The points that an average other than `link` runs over.
#
# A grid is a list of data frames, each with a `share` column. Its points are every combination of
# a row from each, and are made a chunk at a time, so that the whole grid is never in memory.

fixed_terms <- function(parts) formula_order(do.call(c, unname(lapply(parts, `[[`, "fixed"))))

sampled_years <- function(records) {
  years <- unique(records$year)
  data.frame(year = years, share = rep(1, length(years)))
}

# Every combination of the levels that these records have of the parts' factors.
level_grid <- function(parts, records, variables) {
  blocks <- weight_blocks(records, fixed_terms(parts), variables, parts[[1]]$weights)
  c(list(sampled_years(records)), lapply(blocks, `[[`, "cells"))
}

# The records themselves, alike ones merged. Under `records` they are moved to each year and to any
# held level. Under `fitted` they stay where they are, and those at another level are left out.
record_grid <- function(parts, study) {
  records <- study$records
  moved <- study$method$average == "records"
  columns <- if (!moved) "year"
  for (column in setdiff(unlist(fixed_terms(parts)), "year")) {
    variable <- study$variables[[column]]
    is_factor <- is.factor(records[[column]])
    if (is_factor || is.null(variable[["at"]])) columns <- c(columns, column)
    held <- if (is_factor) held_level(variable)
    if (is.null(held)) next
    if (moved) records[[column]] <- factor(held) else records <- records[records[[column]] == held, ]
  }
  has_offset <- function(part) any(part$family$prediction_offset(study$records) != 0)
  if (any(vapply(parts, has_offset, TRUE))) columns <- c(columns, "effort")
  c(if (moved) list(sampled_years(records)), list(observed_cells(records, columns)))
}

# A level that a part has no records of is left out, unless another part puts it at a limit of 0.
without_lacking_levels <- function(grid, parts) {
  limits <- do.call(rbind, lapply(parts, `[[`, "limits"))
  lapply(grid, function(cells) {
    for (part in parts) {
      for (column in factor_columns(cells, setdiff(unlist(part$fixed), "year"))) {
        at_zero <- limits$level[limits$column == column & limits$limit == 0]
        cells <- cells[cells[[column]] %in% c(part$levels[[column]], at_zero), , drop = FALSE]
      }
    }
    cells
  })
}

grid_size <- function(grid) prod(vapply(grid, nrow, 0))

# The points with these numbers, counted from 0 with the first data frame varying fastest.
grid_points <- function(grid, numbers) {
  points <- data.frame(share = rep(1, length(numbers)))
  for (cells in grid) {
    row <- numbers %% nrow(cells) + 1
    numbers <- numbers %/% nrow(cells)
    for (column in setdiff(names(cells), "share")) points[[column]] <- cells[[column]][row]
    points$share <- points$share * cells$share[row]
  }
  points
}
