# Made-up records, and requests written in few words, for predictions.R and resampling.R.

scripts <- commandArgs(trailingOnly = TRUE)[1]
source(file.path(scripts, "load.R"))
cpue_load(scripts)

METHOD <- list(
  estimator = "laplace", dispersion = "fixed", selection_rows = "records", binomial_rows = "records",
  bias_correction = "half_variance", lo_df = "residual", product_variance = "independent", interval_z = 1.96,
  separation = "drop", reduction_base = "null", criterion = "aic", reml = TRUE, scale = "mean",
  nominal_cv = "se", alpha = 0.05, min_reduction = 1
)

made_up <- function(n, seed) {
  set.seed(seed)
  data <- data.frame(
    year = factor(sample(3, n, TRUE)), area = factor(sample(c("N", "S", "W"), n, TRUE, c(2, 3, 2))),
    gear = factor(sample(c("a", "b"), n, TRUE, 2:3)), depth = stats::runif(n, 10, 90),
    effort = stats::runif(n, 1, 3)
  )
  level <- as.integer(data$area) / 3 - as.integer(data$year) / 4 + data$depth / 100
  data$catch <- stats::rbinom(n, 1, stats::plogis(level)) * exp(level + stats::rnorm(n))
  data
}

# A part whose terms are written as "a" or "a:b".
part <- function(fixed, ...) list(fixed = strsplit(fixed, ":"), ...)

two_parts <- function(fixed, positive = fixed) list(binomial = part(fixed), positive = part(positive))

# `...` are settings, `where` has keys for some variables, and `more` other keys of the request.
# An error is given as text.
analyse <- function(data, parts, ..., where = list(), more = list(), engine = "lme4") {
  names <- setdiff(names(data), c("year", "catch", "effort", "weight"))
  columns <- sprintf("v%d", seq_along(names))
  variable <- function(name, column) {
    c(list(name = name, column = column, levels = levels(data[[name]])), where[[name]])
  }
  request <- c(parts, more, list(
    format = 1, engine = engine, parts = names(parts), method = utils::modifyList(METHOD, list(...)),
    variables = unname(Map(variable, names, columns))
  ))
  records <- lapply(data, as.numeric)
  names(records)[match(names, names(records))] <- columns
  tryCatch(cpue_run(request, records), error = conditionMessage)
}

# glm takes its covariance from the step before its last, so it is run twice.
plain_glm <- function(formula, family, data) {
  environment(formula) <- environment()
  first <- stats::glm(formula, family, data, epsilon = 1e-13, maxit = 200)
  stats::glm(formula, family, data, start = stats::coef(first))
}

plain_fits <- function(data, terms, positive = terms) {
  list(binomial = plain_glm(stats::reformulate(c("year", terms), "catch > 0"), stats::binomial(), data),
       positive = stats::lm(stats::reformulate(c("year", positive), "log(catch / effort)"),
                            data[data$catch > 0, ]))
}

# Figures of the index table, beside what they should be.
versus <- function(result, ...) {
  if (is.character(result)) stop(result)
  expected <- lapply(list(...), function(values) unname(as.vector(values)))
  list(found = as.list(result$index[names(expected)]), expected = expected)
}
