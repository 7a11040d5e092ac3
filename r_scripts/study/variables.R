# The variables, and the level or value at which each is to be predicted.

check_variable <- function(variable) {
  at <- variable[["at"]]
  weights <- unlist(variable[["weights"]])
  if (is.null(variable$levels)) {
    if (!is.null(at) && !is.numeric(at)) check_choice(paste0(variable$name, ".at"), at, c("mean", "median"))
    return(invisible())
  }
  if (!is.null(at)) check_choice(paste0(variable$name, ".at"), at, unlist(variable$levels))
  usable <- is.numeric(weights) && length(weights) == length(variable$levels) &&
    all(weights >= 0) && any(weights > 0)
  if (!is.null(weights) && !usable) {
    refuse("The weights of ", variable$name, " need a number for each level: none below 0, and not all 0.")
  }
}

# The variables, each under the name of its column in the records. Year comes first, and bases last.
read_variables <- function(request) {
  columns <- vapply(request$variables, function(variable) variable$column, "")
  if (!all(grepl("^v[0-9]+$", columns)) || anyDuplicated(columns)) {
    refuse("Each variable needs a column of its own, named v1, v2 and so on.")
  }
  for (variable in request$variables) check_variable(variable)
  variables <- c(list(year = list(name = "year")), stats::setNames(request$variables, columns))
  c(variables, read_bases(request[["bases"]], variables))
}

# Modes and medians are those of all records, so they are noted before a part takes its share.
with_records <- function(study, records) {
  study$records <- records
  for (column in names(study$variables)[-1]) {
    values <- records[[column]]
    size <- length(study$variables[[column]]$levels)
    if (is.factor(values)) study$variables[[column]]$counts <- tabulate(level_numbers(values), size)
    else study$variables[[column]]$median <- stats::median(values)
  }
  study
}

# A factor's levels are named by their places in the request's list.
level_numbers <- function(values) as.integer(levels(values))[values]

# The number of the level that a factor's `at` names, or NULL.
held_level <- function(variable) {
  if (!is.null(variable[["at"]])) return(match(variable[["at"]], unlist(variable$levels)))
  if (isTRUE(variable[["at_mode"]])) which.max(variable$counts)
}

# The value at which a covariate is predicted. `values` are those in the part's fit.
covariate_value <- function(variable, values) {
  at <- variable[["at"]]
  if (is.numeric(at)) at else if (identical(at, "median")) variable$median else mean(values)
}
