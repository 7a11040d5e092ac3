# Rscript families.R R_SCRIPTS_DIR
# Runs requests with other parts than the usual two, and plain glm and glmmTMB calls beside them,
# and prints what they gave as JSON. The folder must have the families that test_families.py adds.
# All records here are made up.

dir <- commandArgs(trailingOnly = TRUE)[1]
source(file.path(dir, "load.R"))
cpue_load(dir)

METHOD <- list(
  estimator = "laplace", dispersion = "fixed", selection_rows = "records", binomial_rows = "records",
  binomial_weights = "equal", positive_weights = "equal", bias_correction = "lo", lo_df = "residual",
  product_variance = "independent", interval_z = 1.96, separation = "drop", reduction_base = "null",
  criterion = "aic", reml = TRUE, scale = "mean", nominal_cv = "se", alpha = 0.05, min_reduction = 1
)

set.seed(5)
n <- 300
survey <- data.frame(
  year = factor(sample(2001:2004, n, TRUE)), area = factor(sample(3, n, TRUE, 3:1)),
  boat = factor(sample(8, n, TRUE)), soak = stats::runif(n, 20, 60), effort = stats::runif(n, 1, 5)
)
rate <- with(survey, exp(
  c(-1.5, -0.5, 0)[area] + stats::rnorm(8, 0, 0.3)[boat] + stats::rnorm(12, 0, 0.5)[year:area] +
    (soak - 40) / 30
))
survey$catch <- stats::rpois(n, survey$effort * rate)

# `parts` is a named list of the request's parts, and `...` are settings. An error is given as text.
analyse <- function(parts, data = survey, ..., engine = "lme4", tight = TRUE, names = base::names(parts)) {
  request <- c(parts, list(
    format = 1, engine = engine, tight = tight, parts = as.list(names),
    method = utils::modifyList(METHOD, list(...)),
    variables = list(list(name = "area", column = "v1", levels = c("N", "S", "W")),
                     list(name = "boat", column = "v2", levels = letters[1:8]),
                     list(name = "soak", column = "v3"))
  ))
  records <- with(data, list(year = as.numeric(as.character(year)), catch = catch, effort = effort,
                             v1 = as.numeric(area), v2 = as.numeric(boat), v3 = soak))
  tryCatch(cpue_run(request, records), error = conditionMessage)
}

each_engine <- function(...) {
  sapply(c("lme4", "glmmtmb"), function(engine) analyse(..., engine = engine), simplify = FALSE)
}

one_part <- function(family = "poisson", ...) list(model = list(family = family, column = NULL, ...))

plain <- function(terms, data = survey, weights = "equal") {
  formula <- stats::reformulate(c(terms, "offset(log(effort))"), "catch")
  mixed <- any(grepl("|", terms, fixed = TRUE))
  fit <- if (mixed) glmmTMB::glmmTMB(formula, data, stats::poisson()) else {
    first <- stats::glm(formula, stats::poisson(), data, epsilon = 1e-12)
    stats::glm(formula, stats::poisson(), data, start = stats::coef(first))
  }
  found <- list(minus_2_loglik = -2 * as.numeric(stats::logLik(fit)), aic = stats::AIC(fit),
                bic = stats::BIC(fit))
  if (!mixed) found[c("deviance", "df")] <- list(stats::deviance(fit), stats::df.residual(fit))
  if (!"year" %in% terms) return(found)
  means <- emmeans::emmeans(fit, "year", weights = weights, offset = 0, data = data, nesting = NULL)
  c(found, list(
    lsmeans = summary(means)$emmean, covariance = stats::vcov(means),
    variances = if (mixed) as.list(vapply(glmmTMB::VarCorr(fit)$cond, as.numeric, 0))
  ))
}

fixed <- list("year", "area", "soak")
crossed <- one_part(fixed = fixed, random = list("boat", c("year", "area")))
searched <- function(family) one_part(family, candidates = list("soak", "area"), search_random = TRUE)
barren <- transform(survey, catch = catch * (area != 3 & year != 2002))
usual <- list(binomial = list(fixed = fixed), positive = list(fixed = fixed))

cat(as_json(list(
  fixed = each_engine(one_part(fixed = fixed)),
  observed = each_engine(one_part(fixed = fixed), model_weights = "observed"),
  crossed = each_engine(crossed),
  defaults = each_engine(crossed, tight = FALSE),
  small_effort = each_engine(crossed, transform(survey, effort = effort / 1e5)),
  large_catch = each_engine(one_part(fixed = list("area"), random = list(c("year", "area"))),
                            transform(survey, catch = catch * 3e4)),
  searched = each_engine(searched("poisson")),
  barren = each_engine(one_part(fixed = fixed), barren),
  empty_cell = each_engine(one_part(fixed = list(c("year", "area"))),
                           transform(survey, catch = catch * (area != 3 | year != 2002))),
  choosy = each_engine(searched("choosy")),
  usual = analyse(usual, barren, product_variance = "correlated"),
  renamed = analyse(product_variance = "correlated", data = barren, list(
    size = list(family = "lognormal", positive_only = TRUE, column = "positive_mean", fixed = fixed),
    presence = list(family = "binomial", column = "proportion", fixed = fixed)
  )),
  refused = list(
    unknown_family = analyse(one_part("gama", fixed = fixed)),
    no_family = analyse(list(model = list(fixed = fixed))),
    absent_part = analyse(usual, names = "model"),
    three_parts = analyse(c(usual, crossed)),
    reserved_name = analyse(list(index = crossed$model)),
    one_column = analyse(utils::modifyList(usual, list(positive = list(column = "proportion")))),
    bad_weights = analyse(crossed, model_weights = "area"),
    lognormal_zero = analyse(one_part("lognormal", fixed = fixed)),
    fraction = analyse(crossed, transform(survey, catch = catch / 2))
  ),
  plain = list(
    fixed = plain(unlist(fixed)), observed = plain(unlist(fixed), weights = "proportional"),
    crossed = plain(c(unlist(fixed), "(1 | boat)", "(1 | year:area)")),
    searched = plain(c(unlist(fixed), "(1 | year:area)")),
    barren = plain(unlist(fixed), droplevels(subset(survey, area != 3 & year != 2002))),
    steps = lapply(list("1", "year", c("year", "soak"), c("year", "area"), unlist(fixed)), plain)
  )
)))
