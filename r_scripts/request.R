# The request and the records, checked and turned into R values.
#
# A term is a character vector of column names, such as "year" or c("v1", "v2"). Only those
# column names reach a formula. The user's own names and levels are used for labels alone.

SETTING_CHOICES <- list(
  estimator = c("laplace", "pseudo"),
  dispersion = c("fixed", "estimated"),
  selection_rows = c("records", "cells"),
  binomial_rows = c("records", "cells"),
  binomial_weights = c("equal", "observed"),
  positive_weights = c("equal", "observed"),
  bias_correction = c("lo", "half_variance", "none"),
  lo_df = c("residual", "containment"),
  product_variance = c("independent", "goodman", "correlated", "legacy"),
  separation = c("drop", "error"),
  reduction_base = c("null", "previous"),
  criterion = c("aic", "bic"),
  reml = c(TRUE, FALSE),
  scale = c("mean", "max"),
  nominal_cv = c("se", "sd", "model_se")
)

refuse <- function(...) stop(..., call. = FALSE)

check_choice <- function(key, value, choices) {
  if (length(value) != 1 || !value %in% choices) {
    refuse("The request must set ", key, " to one of: ", toString(choices), ".")
  }
}

check_request <- function(request) {
  if (!isTRUE(request$format == 1)) refuse("These scripts read requests of format 1 only.")
  check_choice("engine", request$engine, c("lme4", "glmmtmb"))
  method <- request$method
  for (key in names(SETTING_CHOICES)) check_choice(key, method[[key]], SETTING_CHOICES[[key]])
  for (key in c("interval_z", "alpha", "min_reduction")) {
    if (!is.numeric(method[[key]])) refuse("The request must set ", key, " to a number.")
  }
  if (method$estimator == "laplace" && method$dispersion == "estimated") {
    refuse("The laplace estimator has no dispersion to estimate: set dispersion to fixed.")
  }
}

# The variables by column, year first.
read_variables <- function(request) {
  columns <- vapply(request$variables, function(variable) variable$column, "")
  if (!all(grepl("^v[0-9]+$", columns)) || anyDuplicated(columns)) {
    refuse("Each variable needs a column of its own, named v1, v2 and so on.")
  }
  c(list(year = list(name = "year")), stats::setNames(request$variables, columns))
}

numeric_column <- function(records, column) {
  values <- records[[column]]
  if (!is.numeric(values) || length(values) != length(records$year) || !all(is.finite(values))) {
    refuse("The records need a column ", column, " with a number in every row.")
  }
  as.vector(values)
}

# One row a record: year and the factors as R factors, the covariates, and cpue.
read_records <- function(records, variables) {
  catch <- numeric_column(records, "catch")
  effort <- numeric_column(records, "effort")
  if (length(catch) == 0) refuse("There are no records.")
  if (any(catch < 0 | effort <= 0)) refuse("No catch may be negative, and effort must be above 0.")
  data <- data.frame(
    year = factor(as.integer(numeric_column(records, "year"))),
    cpue = catch / effort,
    positive = as.numeric(catch > 0)
  )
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

variable_names <- function(variables) vapply(variables, function(variable) variable$name, "")

read_terms <- function(terms, variables) {
  lapply(terms, function(term) {
    found <- match(unlist(term), variable_names(variables))
    if (anyNA(found)) refuse("The term ", toString(unlist(term)), " names an unknown variable.")
    names(variables)[found]
  })
}

# Year, the other main effects, then the interactions, each in the order given.
formula_order <- function(terms) {
  main <- unique(c("year", unlist(terms[lengths(terms) == 1]), unlist(terms)))
  interactions <- terms[lengths(terms) > 1]
  c(as.list(main), interactions[!duplicated(lapply(interactions, sort))])
}

# What is asked of one part: its fixed and random terms, or the candidates for them.
read_part <- function(part, variables) {
  terms <- function(key) read_terms(part[[key]], variables)
  selects <- is.null(part[["fixed"]])
  list(
    selects = selects,
    fixed = formula_order(terms(if (selects) "keep" else "fixed")),
    random = terms("random"),
    candidates = terms("candidates"),
    search_random = selects && isTRUE(part$search_random)
  )
}

term_names <- function(term, variables) unname(variable_names(variables)[term])

term_label <- function(term, variables) paste(term_names(term, variables), collapse = ":")

formula_label <- function(fixed, random, variables) {
  labels <- function(terms) vapply(terms, term_label, "", variables)
  paste(c(labels(fixed), sprintf("(1 | %s)", labels(random))), collapse = " + ")
}

# The user's labels for some levels of a column, which R knows by their numbers.
level_labels <- function(column, levels, variables) {
  if (column == "year") return(levels)
  as.character(unlist(variables[[column]]$levels))[as.integer(levels)]
}
