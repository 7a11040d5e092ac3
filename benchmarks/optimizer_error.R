# How far R's usual fits stop from their optimum, beside what another convention would change.
# Every gap is the largest over a model's coefficients, as a share of the SE. The records are
# simulated. Run: Rscript benchmarks/optimizer_error.R
set.seed(1)
tight <- glm.control(epsilon = 1e-15, maxit = 200)

gap <- function(usual, exact) {
  se <- exact[, 2]
  c(estimate = max(abs(usual[, 1] - exact[, 1]) / se), se = max(abs(usual[, 2] - se) / se))
}
printed <- function(fit, ...) coef(summary(fit, ...))

one_survey <- function(n) {
  d <- data.frame(year = factor(sample(10, n, TRUE)), area = factor(sample(4, n, TRUE)))
  mu <- exp(rnorm(10, 0, 0.4)[d$year] + rnorm(4, 0, 0.5)[d$area])
  d$count <- rnbinom(n, mu = 2 * mu, size = 1.5)
  d$weight <- rgamma(n, 1.5, 1.5 / mu)
  both <- function(fitter, formula, ...) {
    exact <- suppressWarnings(fitter(formula, data = d, control = tight, ...))
    gap(printed(fitter(formula, data = d, ...)), printed(exact))
  }
  gamma <- suppressWarnings(glm(weight ~ year + area, Gamma("log"), d, control = tight))
  by_ml <- printed(gamma, dispersion = MASS::gamma.dispersion(gamma))
  tmb <- glmmTMB::glmmTMB(weight ~ year + area, d, family = Gamma("log"))
  rbind(
    "glm, binomial" = both(glm, count > 0 ~ year + area, family = binomial),
    "glm, Poisson" = both(glm, count ~ year + area, family = poisson),
    "glm, gamma" = both(glm, weight ~ year + area, family = Gamma("log")),
    "glm.nb" = both(MASS::glm.nb, count ~ year + area),
    "glmmTMB, gamma" = c(gap(printed(tmb)$cond, by_ml)[1], NA),
    "Pearson against ML dispersion" = gap(printed(gamma), by_ml)
  )
}

gaps <- simplify2array(lapply(rep(c(300, 1000, 3000), 20), one_survey))
for (kind in c("estimate", "se")) {
  cat("\n", kind, "\n")
  print(signif(t(apply(gaps[, kind, ], 1, quantile, c(0, 0.5, 0.95, 1), na.rm = TRUE)), 2))
}
