# The request, checked and turned into a study: its settings, variables, parts, time and records.

SETTING_CHOICES <- list(
  estimator = c("laplace", "pseudo"),
  dispersion = c("fixed", "estimated"),
  selection_rows = c("records", "cells"),
  binomial_rows = c("records", "cells"),
  bias_correction = c("lo", "half_variance", "half_se", "log_unbiased", "none"),
  lo_df = c("residual", "containment"),
  product_variance = c("independent", "goodman", "correlated", "legacy"),
  separation = c("drop", "error"),
  reduction_base = c("null", "previous"),
  criterion = c("aic", "bic"),
  reml = c(TRUE, FALSE),
  scale = c("mean", "max", "first", "geometric"),
  covariance = c("expected", "observed"),
  average = c("link", "response", "parts", "records", "fitted"),
  uncertainty = c("delta", "calibrated", "jackknife", "bootstrap"),
  limits = c("lognormal", "normal", "log", "percentile", "t"),
  nominal_cv = c("se", "sd", "model_se")
)

# The settings that a request may leave out.
USUAL_SETTINGS <- list(weights = "equal", covariance = "expected", average = "link", uncertainty = "delta",
                       resamples = 200, seed = 1, limits = "lognormal")

# What the two usual parts mean when the request does not say.
USUAL_PARTS <- list(
  binomial = list(family = "binomial", positive_only = FALSE, column = "proportion"),
  positive = list(family = "lognormal", positive_only = TRUE, column = "positive_mean")
)

# A part's name is a key of the request and of the reply, so it cannot be one of their other keys.
RESERVED_KEYS <- c("format", "engine", "tight", "dropped_years", "variables", "method", "parts",
                   "simulated", "versions", "index", "bases", "time_labels", "monte_carlo",
                   "export", "exports", "diagnostics", "estimates", "uncomputed")

refuse <- function(...) stop(errorCondition(.makeMessage(...), class = "cpue_refusal"))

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
  for (key in c("interval_z", "alpha", "min_reduction", "resamples", "seed")) {
    if (!is.numeric(method[[key]])) refuse("The request must set ", key, " to a number.")
  }
}

is_resampled <- function(method) method$uncertainty %in% c("jackknife", "bootstrap")

# The choices of average, ratio and error that have no meaning, alone or for these parts.
check_index_settings <- function(method, parts) {
  base <- unlist(method$relative_to)
  is_range <- is.numeric(base) && length(base) == 2 && base[1] <= base[2]
  if (!is.null(base) && !is_range && !identical(base, "first") && !identical(base, "all")) {
    refuse("The request must set relative_to to first, all, a range [from, to], or null.")
  }
  if (method$resamples < 2) refuse("The request must set resamples to 2 or more.")
  if (method$limits == "percentile" && method$uncertainty != "bootstrap") {
    refuse("Percentile limits come from the bootstrap: set uncertainty to bootstrap.")
  }
  if (method$limits == "t" && is_resampled(method)) {
    refuse("t limits come from the fits' covariances: set uncertainty to delta or calibrated.")
  }
  lognormal <- vapply(parts, function(part) part$family$is_normal, TRUE)
  if (method$uncertainty == "jackknife" && method$bias_correction == "log_unbiased" &&
        method$average != "link" && any(lognormal)) {
    refuse("The jackknife takes the log_unbiased correction only under the link average: use the bootstrap.")
  }
  mixed <- vapply(parts, function(part) length(part$random) > 0 || part$search_random, TRUE)
  if (method$uncertainty == "jackknife" && any(mixed)) {
    refuse("The jackknife takes no random terms, nor a search for them: use the bootstrap.")
  }
  if (method$average == "response" && length(unique(lapply(parts, `[[`, "weights"))) > 1) {
    refuse("The response average has one grid, so both parts need the same weights.")
  }
}

# The column of the factor whose levels the bootstrap draws, or NULL.
resampled_column <- function(name, variables, records) {
  if (is.null(name)) return(NULL)
  factors <- factor_columns(records, names(variables))
  check_choice("resample_by", name, term_names(factors, variables))
  read_terms(list(name), variables)[[1]]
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
  weights <- c(request$method[[paste0(name, "_weights")]], request$method$weights)[1]
  check_choice(paste0(name, "_weights"), weights, c("equal", "observed", "mode", "reference"))
  check_choice(paste0(name, ".family"), part[["family"]], names(FAMILIES))
  check_choice(paste0(name, ".positive_only"), part[["positive_only"]], c(TRUE, FALSE))
  column <- part[["column"]]
  if (!is.null(column)) check_choice(paste0(name, ".column"), column, c("proportion", "positive_mean"))
  terms <- function(key) read_terms(part[[key]], variables)
  if (any(lengths(c(terms("fixed"), terms("keep"), terms("candidates"))) > 2)) {
    refuse("A fixed term may have one variable or two.")
  }
  selects <- is.null(part[["fixed"]])
  list(
    family = part_family(name, part, request$method), positive_only = as.logical(part[["positive_only"]]),
    column = column, weights = weights, selects = selects,
    fixed = formula_order(terms(if (selects) "keep" else "fixed")), random = terms("random"),
    candidates = terms("candidates"), search_random = selects && isTRUE(part$search_random)
  )
}

read_study <- function(request, records) {
  request$method <- utils::modifyList(USUAL_SETTINGS, Filter(Negate(is.null), as.list(request$method)))
  check_request(request)
  variables <- read_variables(request)
  parts <- sapply(part_names(request), read_part, request, variables, simplify = FALSE)
  if (anyDuplicated(unlist(lapply(parts, `[[`, "column")))) refuse("Two parts cannot fill one column.")
  check_index_settings(request$method, parts)
  time <- time_axis(numeric_column(records, "year"), unlist(request$dropped_years), unlist(request$time_labels))
  # A basis's column is a copy of its covariate's.
  for (column in names(variables)[-1]) records[[column]] <- records[[variables[[column]]$column]]
  records <- read_records(records, time$step, variables)
  study <- list(method = request$method, variables = variables, parts = parts, time = time$axis,
                resample_by = resampled_column(request$method$resample_by, variables, records))
  with_records(study, records)
}
