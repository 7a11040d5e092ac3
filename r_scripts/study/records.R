# The records, checked and turned into a data frame.

numeric_column <- function(records, column) {
  values <- records[[column]]
  if (!is.numeric(values) || length(values) != length(records$year) || !all(is.finite(values))) {
    refuse("The records need a column ", column, " with a number in every row.")
  }
  as.vector(values)
}

# One row for each record. Its `year` is its step on the time axis.
read_records <- function(records, step, variables) {
  catch <- numeric_column(records, "catch")
  effort <- numeric_column(records, "effort")
  if (any(catch < 0 | effort <= 0)) refuse("No catch may be negative, and effort must be above 0.")
  data <- data.frame(year = step, catch, effort, cpue = catch / effort, positive = as.numeric(catch > 0))
  data$weight <- if (is.null(records[["weight"]])) 1 else numeric_column(records, "weight")
  if (any(data$weight <= 0)) refuse("Every weight must be above 0.")
  for (column in names(variables)[-1]) {
    values <- numeric_column(records, column)
    levels <- variables[[column]]$levels
    if (!is.null(levels) && !all(values %in% seq_along(levels))) {
      refuse("Column ", column, " must hold level numbers from 1 to ", length(levels), ".")
    }
    data[[column]] <- if (is.null(levels)) as.numeric(values) else factor(as.integer(values))
  }
  data
}
