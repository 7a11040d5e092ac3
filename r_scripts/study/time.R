# Time. Only this file does arithmetic on years; other code finds a step by its label or its place.

# `axis` has a row for each step from the first year to the last, sampled or not: its label, the
# year that the reply shows, and whether it is among `dropped_years`. `step` is a factor that
# places each record on the axis. Seasons and periods come as the steps 1, 2, ... of `labels`.
time_axis <- function(record_years, dropped_years, labels) {
  if (length(record_years) == 0) refuse("There are no records.")
  record_years <- as.integer(record_years)
  year <- min(record_years, dropped_years):max(record_years, dropped_years)
  if (!is.null(labels) && (!all(year %in% seq_along(labels)) || anyDuplicated(labels))) {
    refuse("time_labels needs a label of its own for each step, and the years must be step numbers from 1.")
  }
  label <- as.character(if (is.null(labels)) year else labels[year])
  axis <- data.frame(label = label, year = year, dropped = year %in% dropped_years)
  list(axis = axis, step = factor(record_years, year, axis$label))
}
