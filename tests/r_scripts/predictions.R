# Rscript predictions.R R_SCRIPTS_DIR, from this folder.
# Prints, as JSON, indices from the R scripts beside the same from plain predict() and emmeans.

source("requests.R")

survey <- made_up(240, 3)
caught <- survey[survey$catch > 0, ]
years <- data.frame(year = factor(1:3))
every_level <- merge(years, unique(survey[c("area", "gear")]))

# The yearly weighted means of chance x size over `points`, by predict(). A point's chance may be
# given as `limit`. The SE comes from numerical derivatives in every coefficient.
by_predict <- function(fits, points, weight = 1, limit = NA, correct = NULL, of = identity) {
  points$weight <- weight
  points$limit <- limit
  free <- is.na(points$limit)
  some <- !points$limit %in% 0
  v <- stats::predict(fits$positive, points[some, ], se.fit = TRUE)$se.fit^2
  multiplier <- if (is.null(correct)) exp(stats::sigma(fits$positive)^2 / 2) else correct(v)
  index <- function(fits) {
    value <- points$limit
    if (any(free)) value[free] <- stats::predict(fits$binomial, points[free, ], type = "response")
    value[some] <- value[some] * exp(stats::predict(fits$positive, points[some, ])) * multiplier
    of(tapply(value * points$weight, points$year, sum) / tapply(points$weight, points$year, sum))
  }
  variance <- function(name) {
    slopes <- sapply(seq_along(stats::coef(fits[[name]])), function(i) {
      moved <- function(by) {
        fits[[name]]$coefficients[i] <- fits[[name]]$coefficients[i] + by
        index(fits)
      }
      step <- 1e-5 * sqrt(stats::vcov(fits[[name]])[i, i])
      (moved(step) - moved(-step)) / (2 * step)
    })
    diag(slopes %*% stats::vcov(fits[[name]]) %*% t(slopes))
  }
  list(index = index(fits), se = sqrt(variance("binomial") + variance("positive")))
}

check <- function(result, ...) do.call(versus, c(list(result), by_predict(...)))

same <- function(result, other) do.call(versus, c(list(result), other$index[c("index", "se")]))

# The index from emmeans' LS-means on the whole grid.
by_emmeans <- function(fits, ...) {
  link <- Map(function(fit, data) {
    summary(suppressMessages(emmeans::emmeans(fit, "year", data = data, ...)))$emmean
  }, fits, list(survey, caught))
  stats::plogis(link$binomial) * exp(link$positive + stats::sigma(fits$positive)^2 / 2)
}

terms <- c("area", "gear", "depth")
usual <- two_parts(terms)
fits <- plain_fits(survey, terms)
at_40 <- list(depth = list(at = 40))
grid_40 <- transform(every_level, depth = 40)
one_point <- transform(years, area = "W", gear = "b", depth = 40)
held <- c(at_40, list(area = list(at = "W"), gear = list(at_mode = TRUE)))
sizes <- c(N = 1, S = 0, W = 4)

BASES <- list(
  list(name = "log(depth)", kind = "log"), list(name = "I(depth^2)", kind = "power", degree = 2),
  list(name = "poly(depth, 3)", kind = "poly", degree = 3),
  list(name = "poly(depth, 2, raw = TRUE)", kind = "poly", degree = 2, raw = TRUE),
  list(name = "splines::ns(depth, df = 3)", kind = "ns", df = 3),
  list(name = "splines::bs(depth, df = 4, degree = 2)", kind = "bs", df = 4, degree = 2)
)
with_basis <- function(basis, ...) {
  fixed <- list(fixed = list("gear", c("gear", basis$name)))
  analyse(survey, list(binomial = fixed, positive = fixed), ...,
          more = list(bases = list(c(basis, variable = "depth"))))
}
basis_cases <- lapply(BASES, function(basis) {
  fits <- plain_fits(survey, paste("gear *", basis$name))
  # The covariate is held past the boundary knots.
  result <- with_basis(basis, where = list(gear = list(at = "b"), depth = list(at = 92)))
  case <- suppressWarnings(check(result, fits, transform(years, gear = "b", depth = 92)))
  case$found$coefficients <- result$positive$coefficients$estimate
  case$expected$coefficients <- unname(stats::coef(fits$positive))
  case$found$terms <- gsub("(year|gear)=", "\\1", result$positive$coefficients$term)
  case$expected$terms <- names(stats::coef(fits$positive))
  case
})

strata <- transform(survey, stratum = interaction(area, gear == "a" & area != "W", drop = TRUE))
nested <- function(...) analyse(strata, two_parts(c("area", "stratum")), ...)
alone <- function(...) analyse(strata, two_parts("stratum"), ...)
strata_sizes <- list(stratum = list(weights = c(1 / 2, 3 / 2, 4, 1 / 2, 3 / 2)))

# Area N always has a catch and W never does. Without them, year 3 has none either.
edges <- transform(survey, catch = ifelse(area == "N", catch + 1, catch * (area == "S" & year != 3)))
edge_fits <- list(
  binomial = plain_fits(droplevels(subset(edges, area == "S" & year != 3)), "gear")$binomial,
  positive = stats::lm(log(catch / effort) ~ year + area + gear, droplevels(subset(edges, catch > 0)))
)
edge_limit <- with(every_level, ifelse(area == "N", 1, ifelse(area == "W" | year == 3, 0, NA)))
at_edges <- function(...) analyse(edges, two_parts(c("area", "gear")), ...)
no_west <- transform(survey, catch = catch * (area != "W"))

one_lognormal <- function(...) list(model = part(terms, family = "lognormal", ...))
contrast <- summary(fits$positive)$coefficients[2:3, ]
shifted <- stats::predict(stats::lm(log(catch / effort + 0.1) ~ year + area + gear + depth, survey),
                          one_point, se.fit = TRUE)
shifted$mean <- exp(shifted$fit + shifted$se.fit^2 / 2)
offset_parts <- list(binomial = part(terms, link = "cloglog", offset = TRUE), positive = part(terms))
offset_fits <- replace(fits, "binomial", list(
  plain_glm(catch > 0 ~ year + area + gear + depth + offset(log(effort)), stats::binomial("cloglog"), survey)
))
plain <- analyse(survey, usual)$index

matched <- list(
  held = check(analyse(survey, usual, where = held), fits, one_point),
  mode_and_median = check(analyse(survey, usual, weights = "mode", where = list(depth = list(at = "median"))),
                          fits, transform(years, area = "S", gear = "b", depth = stats::median(survey$depth))),
  reference = check(analyse(survey, usual, weights = "reference", where = at_40), fits,
                    transform(years, area = "N", gear = "a", depth = 40)),
  given_weights = versus(
    analyse(survey, two_parts(c("area:gear", "year:depth")), where = list(area = list(weights = sizes))),
    index = by_emmeans(plain_fits(survey, c("area * gear", "year * depth")), weights = rep(sizes, 2))
  ),
  response = check(analyse(survey, usual, average = "response", where = at_40), fits, grid_40),
  response_observed = check(
    analyse(survey, usual, average = "response", weights = "observed", where = at_40, engine = "glmmtmb"),
    fits, merge(years, transform(survey[c("area", "gear")], depth = 40))
  ),
  response_in_chunks = local({
    whole <- CHUNK
    CHUNK <<- 100
    on.exit(CHUNK <<- whole)
    check(analyse(survey, usual, average = "response", bias_correction = "half_se",
                  where = c(at_40, list(area = list(weights = sizes)))),
          fits, grid_40, sizes[grid_40$area], correct = function(v) exp(v / 2))
  }),
  parts = versus(
    analyse(survey, usual, average = "parts", where = at_40, bias_correction = "none"),
    index = tapply(stats::predict(fits$binomial, grid_40, type = "response"), grid_40$year, mean) *
      tapply(exp(stats::predict(fits$positive, grid_40)), grid_40$year, mean)
  ),
  records = check(analyse(survey, usual, average = "records"), fits, merge(years, survey[terms])),
  records_held = check(analyse(survey, usual, average = "records", where = held), fits, one_point),
  records_spline = check(with_basis(BASES[[5]], average = "records"),
                         plain_fits(survey, paste("gear *", BASES[[5]]$name)),
                         merge(years, survey[terms])),
  fitted = check(analyse(survey, usual, average = "fitted", where = held["area"]),
                 fits, subset(survey, area == "W")),
  nested = same(nested(), alone()),
  nested_observed = same(nested(weights = "observed"), alone(weights = "observed")),
  nested_response = same(nested(average = "response"), alone(average = "response")),
  nested_weights = same(nested(where = list(area = list(weights = c(1, 3, 4)))), alone(where = strata_sizes)),
  separated = check(at_edges(average = "response"), edge_fits, every_level, limit = edge_limit),
  held_at_certainty = versus(at_edges(where = list(area = list(at = "N"))), proportion = rep(1, 3)),
  held_at_nothing = versus(at_edges(where = list(area = list(at = "W"))), status = rep("not_estimable", 3)),
  average_of_nothing = versus(at_edges(average = "response", where = list(area = list(at = "W"))),
                              status = rep("zero_limit", 3), index = rep(0, 3), cv = rep(NA, 3)),
  no_zeros = check(analyse(caught, usual, average = "response", where = at_40), fits, grid_40, limit = 1),
  no_catch = versus(analyse(transform(survey, catch = 0), usual, average = "parts"), index = rep(0, 3)),
  later_zero = versus(at_edges(), status = c("ok", "ok", "zero_limit")),
  later_one = versus(analyse(transform(no_west, catch = catch + (area != "W" & year == 2)), usual),
                     status = c("ok", "all_positive", "ok")),
  lacking_level = check(analyse(no_west, two_parts("gear", "area"), average = "response"),
                        plain_fits(no_west, "gear", "area"), subset(every_level, area != "W")),
  constant = versus(analyse(survey, one_lognormal(constant = 0.1), bias_correction = "half_se", where = held),
                    index = shifted$mean - 0.1, se = shifted$mean * sqrt(expm1(shifted$se.fit^2))),
  offset = check(analyse(survey, offset_parts, where = held), offset_fits,
                 transform(one_point, effort = exp(mean(log(survey$effort))))),
  own_offset = check(analyse(survey, offset_parts, average = "fitted"), offset_fits, survey),
  ratio_to_all = check(analyse(survey, usual, relative_to = "all", where = held), fits, one_point,
                       of = function(x) x / exp(mean(log(x)))),
  ratio_to_range = check(analyse(survey, usual, relative_to = list(2, 9), average = "response", where = at_40),
                         fits, grid_40, of = function(x) x / sqrt(x[2] * x[3])),
  contrast = local({
    index <- c(1, exp(contrast[, 1] + contrast[, 2]^2 / 2))
    versus(analyse(caught, one_lognormal(), relative_to = "first", bias_correction = "half_se",
                   limits = "normal"),
           index = index, lcl = index * (1 - 1.96 * sqrt(expm1(c(0, contrast[, 2])^2))))
  }),
  contrast_lo = versus(analyse(caught, one_lognormal(), relative_to = "first", bias_correction = "lo"),
                       index = c(1, exp(contrast[, 1])), cv = c(0, contrast[, 2])),
  scale_first = versus(analyse(survey, usual, scale = "first", limits = "log"),
                       scaled = plain$index / plain$index[1], ucl = plain$index * exp(1.96 * plain$cv)),
  scale_geometric = versus(analyse(survey, usual, scale = "geometric"),
                           scaled = plain$index / prod(plain$index)^(1 / 3))
)

cat(as_json(list(
  matched = c(matched, stats::setNames(basis_cases, paste0("basis_", seq_along(BASES)))),
  seasons = analyse(transform(survey, catch = catch * (year != 2)), usual,
                    more = list(time_labels = list("2009/10", "2010/11", "2011/12"))),
  refused = list(
    empty_base = at_edges(relative_to = list(1, 3)),
    no_such_level = analyse(survey, usual, where = list(area = list(at = "E"))),
    few_weights = analyse(survey, usual, where = list(area = list(weights = 1))),
    two_grids = analyse(survey, usual, average = "response", positive_weights = "observed"),
    percentile = analyse(survey, usual, limits = "percentile"),
    few_labels = analyse(survey, usual, more = list(time_labels = list("a"))),
    impossible_basis = with_basis(list(name = "poly(depth, 500)", kind = "poly", degree = 500))
  )
)))
