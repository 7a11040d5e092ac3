# Rscript resampling.R R_SCRIPTS_DIR, from this folder.
# Prints, as JSON, the R scripts' jackknife and bootstrap beside loops over plain lm and glm.

source("requests.R")

survey <- made_up(60, 8)
survey$weight <- stats::runif(60, 0.5, 2)
counts <- transform(survey, catch = round(3 * catch))
years <- data.frame(year = factor(1:3))
point <- transform(years, area = "S", gear = "b", depth = 40, effort = 1)
held <- list(area = list(at = "S"), depth = list(at = 40))

# The jackknife SE of the yearly figures that `index_of` gives for some records.
by_loop <- function(data, index_of) {
  indices <- sapply(seq_len(nrow(data)), function(i) index_of(data[-i, ]))
  sqrt((nrow(data) - 1) / nrow(data) * rowSums((indices - rowMeans(indices))^2))
}

jackknife <- function(data, parts, index_of, ...) {
  versus(analyse(data, parts, uncertainty = "jackknife", ...),
         index = index_of(data), se = by_loop(data, index_of))
}

glm_mean <- function(formula, family, data, points = point) {
  environment(formula) <- environment()
  fit <- suppressWarnings(stats::glm(formula, family, data, weights = weight, epsilon = 1e-20, maxit = 40))
  stats::predict(fit, points, type = "response")
}

# b, v, s2 and m of the positive records.
log_mean <- function(data, points = point) {
  fit <- stats::lm(log(catch / effort) ~ year + area + depth, data[data$catch > 0, ], weights = weight)
  found <- stats::predict(fit, points, se.fit = TRUE)
  list(b = found$fit, v = found$se.fit^2, s2 = found$residual.scale^2, m = found$df)
}

lo_index <- function(data, points = point) {
  size <- with(log_mean(data, points), exp(b) * finney(m / 2, m * (s2 - v) / 4))
  chance <- glm_mean(catch > 0 ~ year + area + depth, stats::binomial(), data, points)
  tapply(chance * size, points$year, mean)
}

terms <- c("area", "depth")
one_part <- function(family, fixed = terms, ...) list(model = part(fixed, family = family, ...))
tweedie <- one_part("tweedie", "area", power = 1.4, offset = TRUE)

# Area W has one positive record and area X one record in all. Year 3 has a single zero.
sparse <- data.frame(
  year = factor(rep(1:3, each = 7)), effort = 1,
  area = factor(c("N", "N", "N", "S", "S", "W", "X", "N", "N", "S", "S", "S", "W", "W",
                  "N", "N", "N", "S", "S", "S", "S")),
  catch = c(1, 0, 3, 0, 2, 0, 5, 0, 2, 7, 0, 1, 4, 0, 2, 6, 1, 0, 3, 8, 2)
)
whole_run <- function(...) function(data) analyse(data, two_parts("area"), ...)$index$index

matched <- list(
  lo = jackknife(survey, two_parts(terms), lo_index, where = held, bias_correction = "lo", engine = "glmmtmb"),
  records_ratio = jackknife(survey, two_parts(terms), function(data) {
    index <- lo_index(data, merge(years, survey[terms]))
    index / exp(mean(log(index)))
  }, average = "records", bias_correction = "lo", relative_to = "all"),
  contrast = jackknife(survey[survey$catch > 0, ], one_part("lognormal"), function(data) {
    fit <- stats::lm(log(catch / effort) ~ year + area + depth, data, weights = weight)
    ml <- stats::df.residual(fit) / nrow(data)
    c(1, exp(stats::coef(fit) + ml * diag(stats::vcov(fit)) / 2)[2:3])
  }, relative_to = "first", bias_correction = "half_se", reml = FALSE, covariance = "observed"),
  delta_gamma = jackknife(
    survey, list(binomial = part("area", link = "cloglog"), positive = part("area", family = "gamma")),
    function(data) {
      glm_mean(catch > 0 ~ year + area, stats::binomial("cloglog"), data) *
        glm_mean(catch / effort ~ year + area, stats::Gamma("log"), data[data$catch > 0, ])
    }, where = held
  ),
  poisson = jackknife(counts, one_part("poisson", "area"), where = held, function(data) {
    glm_mean(catch ~ year + area + offset(log(effort)), stats::poisson(), data)
  }),
  tweedie = jackknife(survey, tweedie, where = held, function(data) {
    family <- utils::modifyList(stats::quasi("log", "mu"), list(variance = function(mu) mu^1.4))
    glm_mean(catch ~ year + area + offset(log(effort)), family, data)
  }),
  nbinom2 = jackknife(transform(counts[1:24, ], weight = 1), one_part("nbinom2", "year"), function(data) {
    fit <- suppressWarnings(MASS::glm.nb(catch ~ year + offset(log(effort)), data,
                                         epsilon = 1e-13, maxit = 100))
    stats::predict(fit, point, type = "response")
  }),
  sparse = jackknife(sparse, two_parts("area"), whole_run()),
  sparse_response = jackknife(sparse, two_parts("area"), whole_run(average = "response"), average = "response")
)

# With year alone and no correction, the index of a year is the geometric mean of its CPUE.
caught <- subset(made_up(300, 2), catch > 0, c(year, catch, effort))
caught$trip <- factor(seq_len(nrow(caught)) %/% 4)
bootstrap <- function(..., parts = one_part("lognormal", "year"), resamples = 1000) {
  analyse(caught, parts, uncertainty = "bootstrap", bias_correction = "none", resamples = resamples, ...)
}
draws <- t(sapply(split(log(caught$catch / caught$effort), caught$year), function(y) {
  exp(replicate(4000, mean(sample(y, replace = TRUE))))
}))
random_state <- .Random.seed
large <- bootstrap(limits = "percentile")
kept_state <- identical(random_state, .Random.seed)
trips <- resample_records(caught, "trip")
mixed <- one_part("lognormal", "year", random = list("trip"))

cat(as_json(list(
  matched = matched,
  bootstrap = large[c("index", "monte_carlo")], kept_state = kept_state,
  many_draws = list(se = unname(apply(draws, 1, stats::sd)),
                    lcl = unname(apply(draws, 1, stats::quantile, 0.025)),
                    ucl = unname(apply(draws, 1, stats::quantile, 0.975))),
  by_seed = lapply(c(5, 6, 5), function(seed) bootstrap(resamples = 4, seed = seed)$index$se),
  trips = list(drawn = nlevels(trips$draw), distinct = length(unique(trips$trip)), all = nlevels(caught$trip),
               whole = all(table(trips$draw)[trips$draw] == table(caught$trip)[trips$trip])),
  by_trip = bootstrap(parts = mixed, resamples = 3, resample_by = "trip")[c("index", "monte_carlo")],
  refused = list(
    mixed_jackknife = analyse(caught, mixed, uncertainty = "jackknife"),
    no_such_factor = bootstrap(resample_by = "vessel")
  )
)))
