# Made-up records, and one function that fits any family to them through the R scripts.

METHOD <- list(
  estimator = "laplace", dispersion = "fixed", selection_rows = "records", binomial_rows = "records",
  bias_correction = "lo", lo_df = "residual", product_variance = "independent", interval_z = 1.96,
  separation = "drop", reduction_base = "null", criterion = "aic", reml = TRUE, scale = "mean",
  nominal_cv = "se", alpha = 0.05, min_reduction = 1
)

# Each record has a response for every family: `count`, `size` (above 0) and `mass` (with zeros).
made_up <- function(n, seed, boat_sd = 0.5, theta = 2) {
  set.seed(seed)
  data <- data.frame(
    year = factor(rep_len(1:3, n)), area = factor(sample(rep_len(1:2, n))), boat = factor(sample(rep_len(1:6, n))),
    soak = sample(c(20, 35, 60), n, TRUE), effort = sample(c(1, 2.5), n, TRUE), weight = sample(c(0.3, 1, 2.2), n, TRUE)
  )
  mean <- with(data, effort * exp(c(-0.4, 0.4)[area] + stats::rnorm(6, 0, boat_sd)[boat] + (soak - 40) / 50))
  data$count <- stats::rnbinom(n, theta, mu = mean)
  data$size <- mean * stats::rgamma(n, 3, 3)
  data$mass <- stats::rgamma(n, 1.5 * stats::rpois(n, sqrt(mean)), scale = sqrt(mean))
  data
}

request_for <- function(part, method = list(), engine = "glmmtmb", tight = TRUE) {
  if (is.null(part$candidates) && is.null(part$fixed)) part$fixed <- list("year", "area", "soak")
  list(format = 1, engine = engine, tight = tight, parts = list("model"), model = part,
       method = utils::modifyList(METHOD, method),
       variables = list(list(name = "area", column = "v1", levels = c("N", "S")),
                        list(name = "boat", column = "v2", levels = letters[1:6]),
                        list(name = "soak", column = "v3")))
}

with_catch <- function(data, family) {
  data$catch <- data[[switch(family, gamma = "size", lognormal = , tweedie = "mass", "count")]]
  data
}

records_for <- function(data, family) {
  with(with_catch(data, family), list(year = as.numeric(year), catch = catch, effort = effort, weight = weight,
                                      v1 = as.numeric(area), v2 = as.numeric(boat), v3 = soak))
}

fit_with <- function(part, data, ...) cpue_run(request_for(part, ...), records_for(data, part$family))$model

# The reply of score.R to a fit's own estimates.
score_of <- function(fit, part, data, ..., task = "score") {
  folder <- tempfile()
  dir.create(folder)
  point <- list(part = "model", coefficients = fit$coefficients$estimate,
                variances = as.list(fit$variances$variance), power = fit$power)
  writeLines(as_json(point), file.path(folder, "point.json"))
  writeLines(as_json(request_for(part, ...)), file.path(folder, "request.json"))
  utils::write.csv(records_for(data, part$family), file.path(folder, "records.csv"), row.names = FALSE)
  jsonlite::parse_json(cpue_score_json(folder, task))
}
