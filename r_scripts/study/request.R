# The request, checked and turned into a study: its settings, variables, parts, time and records.

SETTING_CHOICES <- list(
  estimator = c("laplace", "pseudo"),
  dispersion = c("fixed", "estimated"),
  selection_rows = c("records", "cells"),
  binomial_rows = c("records", "cells"),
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

# What the two usual parts mean when the request does not say.
USUAL_PARTS <- list(
  binomial = list(family = "binomial", positive_only = FALSE, column = "proportion"),
  positive = list(family = "lognormal", positive_only = TRUE, column = "positive_mean")
)

# A part's name is a key of the request and of the reply, so it cannot be one of their other keys.
RESERVED_KEYS <- c("format", "engine", "tight", "dropped_years", "variables", "method", "parts",
                   "simulated", "versions", "index")

refuse <- function(...) stop(..., call. = FALSE)

check_choice <- function(key, value, choices) {
  if (length(value) == 1 && value %in% choices) return(invisible())
  given <- if (length(value) > 0) paste0(" It has ", toString(value), ".")
  refuse("The request must set ", key, " to one of: ", toString(choices), ".", given)
}

check_request <- function(request) {
  if (!isTRUE(request$format == 1)) refuse("These scripts read requests of format 1 only.")
  check_choice("engine", request$engine, c("lme4", "glmmtmb"))
  method <- request$method
  for (key in names(SETTING_CHOICES)) check_choice(key, method[[key]], SETTING_CHOICES[[key]])
  for (key in c("interval_z", "alpha", "min_reduction")) {
    if (!is.numeric(method[[key]])) refuse("The request must set ", key, " to a number.")
  }
  check_choice("covariance", c(method[["covariance"]], "expected")[1], c("expected", "observed"))
}

# The variables, each under the name of its column in the records. Year comes first.
read_variables <- function(request) {
  columns <- vapply(request$variables, function(variable) variable$column, "")
  if (!all(grepl("^v[0-9]+$", columns)) || anyDuplicated(columns)) {
    refuse("Each variable needs a column of its own, named v1, v2 and so on.")
  }
  c(list(year = list(name = "year")), stats::setNames(request$variables, columns))
}

part_names <- function(request) {
  names <- if (is.null(request[["parts"]])) names(USUAL_PARTS) else unlist(request[["parts"]])
  if (!is.character(names) || length(names) > 2 || anyDuplicated(names) || any(names %in% RESERVED_KEYS)) {
    refuse("The request's parts must be one name or two, and none of: ", toString(RESERVED_KEYS), ".")
  }
  names
}

# What is asked of one part: its family and records, and its terms or the candidates for them.
read_part <- function(name, request, variables) {
  if (!is.list(request[[name]])) refuse("The request has no part named ", name, ".")
  # Of two entries with one key the first is read, so the request overrules the defaults.
  part <- c(request[[name]], USUAL_PARTS[[name]], list(positive_only = FALSE))
  weights <- c(request$method[[paste0(name, "_weights")]], "equal")[1]
  check_choice(paste0(name, "_weights"), weights, c("equal", "observed"))
  check_choice(paste0(name, ".family"), part[["family"]], names(FAMILIES))
  check_choice(paste0(name, ".positive_only"), part[["positive_only"]], c(TRUE, FALSE))
  column <- part[["column"]]
  if (!is.null(column)) check_choice(paste0(name, ".column"), column, c("proportion", "positive_mean"))
  terms <- function(key) read_terms(part[[key]], variables)
  selects <- is.null(part[["fixed"]])
  list(
    family = part_family(name, part, request$method), positive_only = as.logical(part[["positive_only"]]),
    column = column, weights = weights, selects = selects,
    fixed = formula_order(terms(if (selects) "keep" else "fixed")), random = terms("random"),
    candidates = terms("candidates"), search_random = selects && isTRUE(part$search_random)
  )
}

read_study <- function(request, records) {
  check_request(request)
  variables <- read_variables(request)
  parts <- sapply(part_names(request), read_part, request, variables, simplify = FALSE)
  if (anyDuplicated(unlist(lapply(parts, `[[`, "column")))) refuse("Two parts cannot fill one column.")
  time <- time_axis(numeric_column(records, "year"), unlist(request$dropped_years))
  list(method = request$method, variables = variables, parts = parts, time = time$axis,
       records = read_records(records, time$step, variables))
}
