# Rscript units.R R_SCRIPTS_DIR
# Runs small cases through the R scripts in one process, and prints what they gave as JSON.
# test_units.py holds the right answers. All records here are made up.

dir <- commandArgs(trailingOnly = TRUE)[1]
source(file.path(dir, "load.R"))
cpue_load(dir)

METHOD <- list(
  estimator = "laplace", dispersion = "fixed", selection_rows = "records", binomial_rows = "records",
  binomial_weights = "equal", positive_weights = "equal", bias_correction = "lo", lo_df = "residual",
  product_variance = "independent", interval_z = 1.96, separation = "drop", reduction_base = "null",
  criterion = "aic", reml = TRUE, scale = "mean", nominal_cv = "se", alpha = 0.05, min_reduction = 1
)

# `data` has year, catch and the variables. Terms are written as "a" or "a:b".
analyse <- function(data, fixed, random = character(0), ..., engine = "lme4", tight = TRUE) {
  names <- setdiff(names(data), c("year", "catch"))
  columns <- sprintf("v%d", seq_along(names))
  part <- list(fixed = strsplit(fixed, ":"), random = strsplit(random, ":"))
  request <- list(
    format = 1, engine = engine, tight = tight, binomial = part, positive = part,
    method = utils::modifyList(METHOD, list(...)),
    variables = unname(Map(function(name, column) {
      list(name = name, column = column, levels = levels(data[[name]]))
    }, names, columns))
  )
  records <- c(data[c("year", "catch")], list(effort = rep(1, nrow(data))),
               stats::setNames(lapply(data[names], as.numeric), columns))
  cpue_run(request, records)
}

each_engine <- function(...) {
  arguments <- list(...)
  sapply(c("lme4", "glmmtmb"), simplify = FALSE, function(engine) {
    do.call(analyse, c(arguments, engine = engine))
  })
}

set.seed(11)
n <- 240
survey <- data.frame(
  year = sample(2001:2003, n, TRUE), area = factor(sample(c("N", "S", "W"), n, TRUE, 3:1)),
  boat = factor(sample(8, n, TRUE)), soak = 5e6 + 1e3 * stats::rnorm(n)
)
boat_effect <- stats::rnorm(8)[survey$boat]
survey$catch <- stats::rbinom(n, 1, stats::plogis(boat_effect)) * exp(boat_effect + stats::rnorm(n))
caught <- survey[survey$catch > 0, ]

# emmeans in the ordinary way, on the whole grid.
whole_grid <- function(weights) {
  fit <- stats::lm(log(catch) ~ factor(year) * area + area * I(soak - 5e6), caught)
  means <- suppressMessages(emmeans::emmeans(fit, "year", weights = weights))
  list(lsmeans = summary(means)[c("emmean", "SE")], covariance = stats::vcov(means),
       slope = stats::coef(fit)[["I(soak - 5e+06)"]])
}

lo <- function(b, v, s2, m) {
  found <- FAMILIES$lognormal$back_transform(b, sqrt(v), list(residual = s2, lo_df = m), METHOD)
  c(found$mean, found$variance)
}
interactions <- c("year:area", "area:soak")

cases <- list(
  doctor = list(lme4 = cpue_doctor("lme4"), glmmtmb = cpue_doctor("glmmtmb")),
  lo = c(lo(4, 0.3, 2.669, 257), lo(0, 0.25, 1, 10), lo(-1, 0.5, 0.5, 5)),
  finney = list(finney(2.5, -400), finney(2.5, 30), finney(250000, -250000 * 20), finney(0.5, -9)),
  whole_grid = list(equal = whole_grid("equal"), observed = whole_grid("proportional")),
  by_term = list(
    equal = analyse(survey, interactions),
    observed = analyse(survey, interactions, positive_weights = "observed")
  ),
  mixed = each_engine(survey, c("area", "soak"), "boat"),
  pseudo = each_engine(survey, "area", "boat", estimator = "pseudo", dispersion = "estimated",
                       binomial_rows = "cells", reml = FALSE),
  defaults = each_engine(survey, "area", "boat", tight = FALSE),
  lmer = local({
    fit <- lme4::lmer(log(catch) ~ factor(year) + area + I((soak - 5e6) / 1e3) + (1 | boat), caught)
    means <- emmeans::emmeans(fit, "year", lmer.df = "asymptotic")
    list(reml = lme4::REMLcrit(fit), se = sqrt(diag(as.matrix(stats::vcov(fit)))),
         covariance = stats::vcov(means))
  }),
  flat = each_engine(survey, "area", "area"),
  confounded = each_engine(transform(survey, area = factor(year == 2002)), "area"),
  hole = analyse(subset(survey, year != 2002 | area != "S"), "year:area"),
  empty_area = each_engine(transform(survey, catch = catch * (area != "W")), "area"),
  split_by_soak = each_engine(transform(survey, catch = as.numeric(soak > 5e6)), "soak"),
  all_positive = each_engine(caught, "area"),
  no_residual = each_engine(transform(survey, catch = as.numeric(boat)), "year", "boat"),
  one_cell = each_engine(data.frame(year = c(1, 1, 1, 3), catch = c(0, 2, 8, 0)), "year",
                         estimator = "pseudo", dispersion = "estimated", binomial_rows = "cells")
)
cat(as_json(cases))
