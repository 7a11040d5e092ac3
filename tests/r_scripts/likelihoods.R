# Rscript likelihoods.R R_SCRIPTS_DIR TESTS_DIR
# Fits each family through the R scripts, and by plain calls of lm, glm, glm.nb, lmer, glmer and
# glmmTMB, and prints what they gave as JSON. test_likelihoods.py compares them.

dirs <- commandArgs(trailingOnly = TRUE)
source(file.path(dirs[1], "load.R"))
cpue_load(dirs[1])
source(file.path(dirs[2], "likelihood_cases.R"))

survey <- made_up(150, seed = 1)
TERMS <- c("year", "area", "soak")
OFFSET <- "offset(log(effort))"

shown <- function(coef, vcov, minus_2_loglik, variances, power = NA) {
  list(coef = unname(coef), se = unname(sqrt(diag(as.matrix(vcov)))), minus_2_loglik = minus_2_loglik,
       variances = as.list(unname(variances)), power = unname(power))
}

# Fisher scoring is slow for some links, so glm is run again and again from its last estimates.
settled_glm <- function(response, terms, family, data = survey) {
  fit <- NULL
  for (again in 1:12) {
    fit <- suppressWarnings(stats::glm(stats::reformulate(terms, response), family, data, weight,
                                       start = stats::coef(fit), epsilon = 1e-12))
  }
  fit
}

plain_glm <- function(fit, minus_2_loglik, dispersion = summary(fit)$dispersion) {
  shown(stats::coef(fit), stats::vcov(fit), minus_2_loglik, dispersion)
}

weighted_sum <- function(log_density) -2 * sum(survey$weight * log_density)

plain_binomial <- function(link) {
  fit <- settled_glm("count > 0", c(TERMS, OFFSET), stats::binomial(link))
  plain_glm(fit, weighted_sum(stats::dbinom(fit$y, 1, stats::fitted(fit), log = TRUE)))
}

plain_gamma <- function() {
  fit <- settled_glm("size / effort", TERMS, stats::Gamma("log"))
  shape <- survey$weight * MASS::gamma.shape(fit, it.lim = 50, eps.max = 1e-10)$alpha
  plain_glm(fit, -2 * sum(stats::dgamma(fit$y, shape, shape / stats::fitted(fit), log = TRUE)))
}

plain_glm_nb <- function(terms, data = survey) {
  MASS::glm.nb(stats::reformulate(c(terms, OFFSET), "count"), data, weight,
               control = stats::glm.control(epsilon = 1e-13, maxit = 100))
}

tweedie_family <- function(power) {
  deviance <- function(y, mu, wt) {
    2 * wt * (y^(2 - power) / ((1 - power) * (2 - power)) - y * mu^(1 - power) / (1 - power) +
                mu^(2 - power) / (2 - power))
  }
  variance <- list(name = "power", varfun = function(mu) mu^power, validmu = function(mu) all(mu > 0),
                   dev.resids = deviance, initialize = expression(n <- rep(1, nobs), mustart <- y + 0.1))
  stats::quasi("log", variance)
}

# soak is scaled for the fit, since glmmTMB's differences are too coarse for it as it stands.
# `sign` takes glmmTMB's sigma to the dispersion. `shift` puts the weights into the dispersion.
plain_tmb <- function(response, terms, family, sign = 1, shift = NULL, ...) {
  data <- transform(survey, soak = soak / 100, times = if (is.null(shift)) weight else 1,
                    shift = c(shift, 0)[1] * log(weight))
  fit <- suppressWarnings(do.call(glmmTMB::glmmTMB, list(
    stats::reformulate(terms, response), data, family, weights = data$times,
    dispformula = if (is.null(shift)) ~1 else ~ 1 + offset(shift), ...
  )))
  units <- c(1, 1, 1, 1, 0.01)
  estimates <- fit$fit$par
  dispersion <- exp(sign * c(estimates[startsWith(names(estimates), "betad")], 0)[1])
  shown(glmmTMB::fixef(fit)$cond * units, stats::vcov(fit)$cond * outer(units, units), 2 * fit$fit$objective,
        c(exp(2 * estimates[names(estimates) == "theta"]), dispersion), 1 + stats::plogis(estimates["psi"]))
}

# glmmTMB's dispersion offset is on the scale of the variance or of the SD, according to its version.
plain_gaussian <- function(terms, reml) {
  power <- tmb_dispersion()$power
  plain_tmb("log(mass / effort + 0.1)", terms, stats::gaussian(), power, -1 / power, REML = reml)
}

plain_mer <- function(fit) {
  shown(lme4::fixef(fit), stats::vcov(fit), -2 * as.numeric(stats::logLik(fit)),
        c(lme4::VarCorr(fit)$boat, stats::sigma(fit)^2))
}

# One model in both engines: tight, by the defaults if `loose`, and scored at its own estimates.
case <- function(plain, ..., method = list(), data = survey, loose = FALSE) {
  part <- list(...)
  found <- sapply(c("lme4", "glmmtmb"), simplify = FALSE, function(engine) {
    fit <- fit_with(part, data, method, engine)
    if (length(fit$coefficients) == 0) return(fit)
    if (!is.na(fit$minus_2_loglik)) fit$score <- score_of(fit, part, data, method, engine)$minus_2_loglik
    if (!loose) return(fit)
    fit$loose <- fit_with(part, data, method, engine, tight = FALSE)
    c(fit, list(shortcuts = score_of(fit, part, data, method, engine, tight = FALSE, task = "shortcuts")))
  })
  c(found, list(plain = plain))
}

observed <- list(covariance = "observed")
boat <- list("boat")
MIXED <- c(TERMS, "(1 | boat)")
poisson_fit <- settled_glm("count", c(TERMS, OFFSET), stats::poisson())
poisson_loglik <- weighted_sum(stats::dpois(survey$count, stats::fitted(poisson_fit), log = TRUE))
negbin_fit <- plain_glm_nb(TERMS)
held_power <- plain_tmb("mass / effort", TERMS, glmmTMB::tweedie(), 1, -1, map = list(psi = factor(NA)),
                        start = list(psi = stats::qlogis(0.3)))
normal_fit <- stats::lm(log(mass / effort + 0.1) ~ year + area + soak, survey, weights = weight)

fits <- list(
  logit = case(plain_binomial("logit"), family = "binomial", offset = TRUE),
  cloglog = case(plain_binomial("cloglog"), family = "binomial", link = "cloglog", offset = TRUE, loose = TRUE),
  gamma = case(plain_gamma(), family = "gamma", loose = TRUE),
  poisson = case(plain_glm(poisson_fit, poisson_loglik), family = "poisson"),
  quasi_poisson = case(plain_glm(settled_glm("count", c(TERMS, OFFSET), stats::quasipoisson()), poisson_loglik),
                       family = "poisson", method = c(observed, dispersion = "estimated"), loose = TRUE),
  nbinom2 = case(plain_glm(negbin_fit, -negbin_fit$twologlik, 1 / negbin_fit$theta), family = "nbinom2", loose = TRUE),
  tweedie = case(plain_glm(settled_glm("mass / effort", TERMS, tweedie_family(1.3)), held_power$minus_2_loglik),
                 family = "tweedie", power = 1.3, loose = TRUE),
  lognormal = case(plain_glm(normal_fit, -2 * as.numeric(stats::logLik(normal_fit, REML = TRUE)),
                             stats::sigma(normal_fit)^2), family = "lognormal", constant = 0.1),

  observed_cloglog = case(plain_tmb("count > 0", TERMS, stats::binomial("cloglog")), family = "binomial",
                          link = "cloglog", method = observed),
  observed_gamma = case(plain_tmb("size", c(TERMS, OFFSET), stats::Gamma("log"), -1, 1), family = "gamma",
                        offset = TRUE, method = observed),
  observed_nbinom2 = case(plain_tmb("count", c(TERMS, OFFSET), glmmTMB::nbinom2(), -1), family = "nbinom2",
                          method = observed),
  observed_tweedie = case(held_power, family = "tweedie", power = 1.3, method = observed),
  observed_lognormal = case(plain_gaussian(TERMS, FALSE), family = "lognormal", constant = 0.1,
                            method = c(observed, reml = FALSE)),
  nbinom1 = case(plain_tmb("count", c(TERMS, OFFSET), glmmTMB::nbinom1()), family = "nbinom1", loose = TRUE),
  free_power = case(plain_tmb("mass", c(TERMS, OFFSET), glmmTMB::tweedie(), 1, -1), family = "tweedie",
                    offset = TRUE, loose = TRUE),

  mixed_logit = case(plain_tmb("count > 0", c(MIXED, OFFSET), stats::binomial()), family = "binomial",
                     offset = TRUE, random = boat),
  mixed_cloglog = case(plain_tmb("count > 0", c(MIXED, OFFSET), stats::binomial("cloglog")), family = "binomial",
                       link = "cloglog", offset = TRUE, random = boat),
  mixed_poisson = case(plain_tmb("count", c(MIXED, OFFSET), stats::poisson()), family = "poisson", random = boat),
  mixed_gamma = case(plain_tmb("size / effort", MIXED, stats::Gamma("log"), -1, 1), family = "gamma", random = boat),
  mixed_nbinom1 = case(plain_tmb("count", c(MIXED, OFFSET), glmmTMB::nbinom1()), family = "nbinom1", random = boat),
  mixed_nbinom2 = case(plain_tmb("count", c(MIXED, OFFSET), glmmTMB::nbinom2(), -1), family = "nbinom2",
                       random = boat, loose = TRUE),
  mixed_tweedie = case(plain_tmb("mass / effort", MIXED, glmmTMB::tweedie(), 1, -1), family = "tweedie", random = boat),
  mixed_lognormal = case(plain_mer(lme4::lmer(log(mass / effort + 0.1) ~ year + area + soak + (1 | boat), survey,
                                              weights = weight)), family = "lognormal", constant = 0.1, random = boat),
  observed_reml = case(plain_gaussian(MIXED, TRUE), family = "lognormal", constant = 0.1, random = boat,
                       method = observed),
  observed_ml = case(plain_gaussian(MIXED, FALSE), family = "lognormal", constant = 0.1, random = boat,
                     method = c(observed, reml = FALSE))
)
# The plain call fitted soak in other units, on which -2RLL depends.
fits$observed_reml$plain$minus_2_loglik <- fits$observed_reml$plain$minus_2_loglik + 2 * log(100)

# Pseudo-likelihood on cells, which effort keeps apart, is the quasibinomial GLM of summed weights.
cells <- stats::aggregate(cbind(k = weight * (count > 0), weight) ~ year + area + soak + effort, survey, sum)
pseudo <- list(estimator = "pseudo", dispersion = "estimated", binomial_rows = "cells")
quasi_binomial <- settled_glm("k / weight", c(TERMS, OFFSET), stats::quasibinomial("cloglog"), cells)

# Counts that vary less than a Poisson's, and sizes that the fixed terms fit exactly.
even <- transform(survey, count = round(2 * effort * as.numeric(area) + (boat == 1) * 6 * effort))
exact <- transform(survey, mass = effort * as.numeric(area), size = effort * as.numeric(area))
thin <- subset(even, boat != 1)

edges <- list(
  pseudo = case(plain_glm(quasi_binomial, NA), family = "binomial", link = "cloglog", offset = TRUE, method = pseudo),
  mixed_pseudo = case(NA, family = "binomial", link = "cloglog", offset = TRUE, method = pseudo, random = boat),
  even_poisson = case(NA, family = "poisson", data = thin),
  even_nbinom1 = case(NA, family = "nbinom1", data = thin),
  even_nbinom2 = case(NA, family = "nbinom2", data = thin),
  even_mixed_poisson = case(NA, family = "poisson", data = even, random = boat),
  even_mixed_nbinom2 = case(NA, family = "nbinom2", data = even, random = boat),
  no_variance = case(NA, family = "gamma", offset = TRUE, random = list("area")),
  exact = case(NA, family = "lognormal", data = exact, random = boat),
  exact_gamma = case(NA, family = "gamma", data = exact),
  no_zeros = case(NA, family = "tweedie", data = transform(survey, mass = exp(3 * sin(seq_along(size))^3))),
  full_cell = case(NA, family = "binomial", link = "cloglog", fixed = list(c("year", "area")),
                   data = transform(survey, count = count + (year == 2 & area == 2)))
)

# The four models of a selection: none, year, and year with each candidate.
selection <- function(response, known, glm_family, ..., method = list(), data = survey) {
  steps <- lapply(list("1", "year", c("year", "area"), c("year", "soak")), function(terms) {
    fit <- settled_glm(response, c(terms, known), glm_family, data)
    list(deviance = stats::deviance(fit), df = stats::df.residual(fit), aic = stats::AIC(fit),
         dispersion = sum(stats::residuals(fit, "pearson")^2) / stats::df.residual(fit))
  })
  list(found = fit_with(list(..., candidates = list("area", "soak"), search_random = TRUE), data, method),
       plain = steps)
}
barren <- transform(survey, count = count * (year != 3))
first_power <- fit_with(list(family = "tweedie", fixed = list("year")), survey)$power
first_theta <- plain_glm_nb("year", droplevels(subset(barren, year != 3)))$theta

cat(as_json(list(fits = fits, edges = edges, selections = list(
  gamma = selection("size / effort", NULL, stats::Gamma("log"), family = "gamma", method = list(estimator = "pseudo")),
  nbinom1 = selection("count", OFFSET, stats::poisson(), family = "nbinom1"),
  nbinom2 = selection("count", OFFSET, MASS::negative.binomial(first_theta), family = "nbinom2", data = barren),
  tweedie = selection("mass / effort", NULL, tweedie_family(first_power), family = "tweedie"),
  cloglog = selection("count > 0", OFFSET, stats::binomial("cloglog"), family = "binomial", link = "cloglog",
                      offset = TRUE)
))))
