# Usage: Rscript fits.R write_study.R FOLDER SEED RECORDS [CASE ...]
# Fits each case to simulated records, saves it as CASE.rds, and writes its study, or else CASE.txt
# with the refusal. CASE.csv has the coefficients and SEs that the package's own methods give.
# The first six cases are one for each class of fit, and are saved as CASE_altered.rds too.

given <- commandArgs(trailingOnly = TRUE)
source(given[1])
setwd(given[2])
set.seed(as.integer(given[3]))
n <- as.integer(given[4])

d <- data.frame(yr = sample(2001:2006, n, TRUE), area = sample(c("N", "S", "W"), n, TRUE), qtr = sample(4, n, TRUE),
                vessel = sample(sprintf("V%02d", 1:15), n, TRUE), depth = runif(n, 20, 200), hooks = runif(n, 0.5, 3),
                w = runif(n, 0.5, 2))
d$year <- factor(d$yr)
eta <- rnorm(6, 0, 0.3)[d$year] + 0.3 * (d$area == "S") + rnorm(15, 0, 0.5)[factor(d$vessel)] - 0.003 * d$depth +
  rnorm(18, 0, 0.3)[interaction(d$year, d$area)]
d$present <- rbinom(n, 1, plogis(0.6 + eta))
d$cpue <- d$present * exp(eta + rnorm(n, 0, 0.6))
d$kg <- d$cpue * d$hooks
d$count <- rnbinom(n, mu = 3 * d$hooks * exp(eta), size = 2)
d$lcpue <- log(d$cpue)
p <- d[d$cpue > 0, ]
renumbered <- function(x) `rownames<-`(x, NULL)
odd <- function(levels) transform(p, area = factor(area, labels = levels))
glmer <- function(...) eval.parent(`[[<-`(match.call(), 1, quote(lme4::glmer)))
lmer <- function(...) eval.parent(`[[<-`(match.call(), 1, quote(lme4::lmer)))
tmb <- function(...) eval.parent(`[[<-`(match.call(), 1, quote(glmmTMB::glmmTMB)))
delta <- function(positive) list(glm(present ~ year + area, binomial, d), positive)

cases <- alist(
  lm = lm(log(cpue) ~ year + area, p),
  glm = list(glm(cpue > 0 ~ factor(yr) + area + depth, binomial, d),
             glm(cpue ~ factor(yr) + vessel, Gamma("log"), d, subset = cpue > 0)),
  glm_nb = MASS::glm.nb(count ~ year + area + offset(log(hooks)), d),
  lmer = lmer(log(cpue) ~ year + area + depth + (1 | vessel) + (1 | year:area), p),
  glmer = list(glmer(present ~ year + area + (1 | vessel), d, binomial),
               lmer(lcpue ~ year + (1 | vessel), p, REML = FALSE)),
  tmb = list(tmb(present ~ year + area + depth + (1 | vessel), d, binomial),
             tmb(log(cpue) ~ year + area + (1 | vessel), p)),
  glmer_two_terms = glmer(present ~ factor(yr) + area + scale(depth) + (1 | vessel) + (1 | yr:area), d, binomial),
  glmer_depth = glmer(present ~ year + area + depth + (1 | vessel), d, binomial),
  glmer_poisson = glmer(count ~ year + area + offset(log(hooks)) + (1 | vessel), d, poisson),
  glmer_cloglog = glmer(present ~ year + area + offset(log(hooks)) + (1 | vessel), d, binomial("cloglog")),
  glmer_nb = lme4::glmer.nb(count ~ year + area + offset(log(hooks)) + (1 | vessel), droplevels(d[d$yr < 2004, ])),
  glmer_counts = glmer(cbind(s, f) ~ year + (1 | vessel),
                       aggregate(cbind(s = present, f = 1 - present) ~ year + vessel, d, sum), binomial),
  lmer_nested = lmer(log10(cpue) ~ 0 + year + (1 | area / vessel), p, weights = w),
  tmb_gaussian = tmb(log(kg) ~ year + area + offset(log(hooks)), p),
  tmb_reml = tmb(log(cpue) ~ year + poly(depth, 2) + (1 | vessel), p, REML = TRUE),
  tmb_gamma = tmb(kg ~ year + depth + (1 | vessel), p, Gamma("log"), offset = log(hooks)),
  tmb_nbinom1 = tmb(count ~ year + depth + offset(log(hooks)), d, glmmTMB::nbinom1),
  tmb_nbinom2 = tmb(count ~ year + area + offset(log(hooks)) + (1 | year:area), d, glmmTMB::nbinom2,
                    contrasts = list(area = "contr.sum")),
  tmb_tweedie = tmb(kg ~ year + area + offset(log(hooks)), d, glmmTMB::tweedie),
  tmb_counts = tmb(cbind(s, f) ~ year + (1 | vessel),
                   aggregate(cbind(s = present, f = 1 - present) ~ year + vessel, d, sum), binomial),
  tmb_mean_weights = tmb(lcpue ~ year + (1 | vessel), p, weights = w / mean(w)),
  tmb_whole_weights = tmb(cpue ~ year + area, p, Gamma("log"), weights = qtr),
  glmer_quick = glmer(present ~ year + area + (1 | vessel), d, binomial, nAGQ = 0),
  quasi_separated = glm(count * (vessel != "V03") ~ year + vessel, quasipoisson, d),
  poisson = glm(count ~ year * area, poisson, d, offset = log(hooks), weights = w),
  quasipoisson = glm(count ~ year + area + offset(log(hooks)), quasipoisson, d),
  quasibinomial = list(glm(present ~ year + area, quasibinomial, d), lm(lcpue ~ year, p)),
  tweedie = glm(kg ~ year + area + offset(log(hooks)), statmod::tweedie(1.4, 0), d),
  near_poisson = tmb(rbinom(n, 6, 0.5) ~ year, d, glmmTMB::nbinom2),
  no_intercept = lm(lcpue ~ 0 + year + area, p, weights = replace(w, 1:3, 0)),
  cell_means = lm(log(cpue) ~ year:area, p, subset = !(yr == 2003 & area == "S")),
  contrasts = lm(log(cpue) ~ year + ordered(qtr) + area * depth + C(factor(vessel), helmert), p,
                 contrasts = list(year = "contr.sum", area = cbind(a = c(2, -1, 0), b = c(0, 1, 5)))),
  bases = list(glm(present ~ year + splines::ns(depth, 3) + log(hooks), binomial, d),
               lm(log(cpue) ~ year + splines::bs(depth, knots = 80) + poly(hooks, 2) * area + I(w^2), d,
                  subset = cpue > 0)),
  odd_terms = lm(log(cpue) ~ year + area:depth + I(qtr > 2):hooks:w, p),
  constant = lm(log10(cpue + 0.1) ~ year + area, d),
  hidden_constant = local({ k <- mean(d$cpue) / 10; glm(log(cpue + k) ~ year + area, gaussian, d) }),
  offsets = local({
    family <- binomial("cloglog")
    list(glm(present ~ year + offset(log(hooks)), family, d), glm(kg ~ year + offset(log(w)), Gamma("log"), p))
  }),
  shuffled = delta(lm(lcpue ~ year + area + depth, renumbered(p[sample(nrow(p)), ]))),
  counts = list(glm(cbind(s, f) ~ year + area, binomial,
                    aggregate(cbind(s = present, f = 1 - present) ~ year + area, d, sum)),
                lm(lcpue ~ year + area, p)),
  binomial_alone = glm(factor(present) ~ year + area, binomial, d),
  no_frame = list(glm(present ~ factor(yr) + poly(depth, 2), binomial, d, model = FALSE, y = FALSE),
                  lm(log(kg) ~ factor(yr) + ordered(qtr) + poly(depth, 2) + offset(log(hooks)), p, model = FALSE)),
  separated = list(glm(present ~ year + area, binomial, transform(d, present = present * (yr != 2001))),
                   lm(lcpue ~ year, p[p$yr != 2001, ])),
  quarters = lm(lcpue ~ area + factor(t), transform(p, t = yr + qtr / 4 - 0.125)),
  seasons = lm(lcpue ~ area + temporada, transform(p, temporada = paste0(yr, "-", yr + 1))),
  spanish = lm(lcpue ~ area + factor(anio), transform(p, anio = (yr - 4) %% 100)),
  labels = lm(lcpue ~ year * area + `gear type` + catch,
              cbind(odd(c("=1+1", "a \"b\", c:d\\", "A \"B\", c:d\\")), catch = p$w,
                                                               `gear type` = c("NA", "", "07", "7")[p$qtr])),
  spaces = lm(lcpue ~ year + area, odd(c("a", "\u00f1 ", "\u00f1"))),
  deep = list(notes = "x", runs = list(list(data = d, fits = delta(lm(lcpue ~ year, p))))),
  unconverged = glm(count ~ year + area, poisson, d, control = list(maxit = 1)),
  several = list(a = lm(lcpue ~ year, p), b = lm(lcpue ~ year + area, p), zero = glm(present ~ year, binomial, d)),
  gam = structure(glm(count ~ year, poisson, d), class = c("gam", "glm", "lm")),
  zero_inflated = tmb(count ~ year, d, poisson, ziformula = ~1),
  dispersion = tmb(lcpue ~ year, p, dispformula = ~area),
  slopes = lmer(lcpue ~ year + (1 + w | vessel), p),
  inverse_link = glm(cpue ~ year, Gamma, p),
  tmb_weights = tmb(lcpue ~ year, p, weights = w),
  raw = lm(cpue ~ year, d),
  root = lm(sqrt(cpue) ~ year, d),
  trend = lm(lcpue ~ yr + area, p),
  zero_cell = local({
    d <- transform(d, cpue = cpue * !(yr == 2002 & area == "S") + (yr == 2004 & area == "W"))
    list(glm(cpue > 0 ~ year * area, binomial, d), lm(log(cpue) ~ year:area, d, subset = cpue > 0))
  }),
  zero_cell_counts = glm(count * !(yr == 2003 & area == "S") ~ 0 + year:area, poisson, d),
  summed = delta(lm(log(kept + lost) ~ year, transform(p, kept = ceiling(cpue), lost = qtr %/% 4))),
  other_records = delta(lm(lcpue ~ year + depth, renumbered(transform(p, depth = replace(depth, 1:3, NA))))),
  other_family = delta(glm(count ~ year, poisson, d, subset = present == 1)),
  other_weights = delta(lm(lcpue ~ year, p, weights = w))
)

# The same fit, with 0.05 added to its second coefficient.
altered <- function(fit) {
  if (isS4(fit)) return(`attr<-`(fit, "beta", fit@beta + 0.05 * (seq_along(fit@beta) == 2)))
  if (!is.object(fit)) return(replace(fit, 1, list(altered(fit[[1]]))))
  place <- if (inherits(fit, "glmmTMB")) c("fit", "par") else "coefficients"
  fit[[place]][2] <- fit[[place]][2] + 0.05
  fit
}

own_table <- function(fit) {
  if (!is.object(fit)) return(do.call(rbind, lapply(if (is.list(fit)) fit, own_table)))
  if (inherits(fit, c("data.frame", "gam"))) return(NULL)
  table <- stats::coef(summary(fit))
  (if (is.list(table)) table$cond else table)[, 1:2]
}

for (name in if (length(given) > 4) given[-(1:4)] else names(cases)) {
  fit <- suppressMessages(suppressWarnings(eval(cases[[name]])))
  saveRDS(fit, paste0(name, ".rds"), compress = name %in% names(cases)[1:6])
  if (name %in% names(cases)[1:6]) saveRDS(altered(fit), paste0(name, "_altered.rds"))
  if (name == "deep") save(d, fit, n, altered, file = "workspace.RData", version = 2)
  write.csv(suppressWarnings(own_table(fit)), paste0(name, ".csv"))
  tryCatch(suppressMessages(cpue_write_study(readRDS(paste0(name, ".rds")), out = name)),
           error = function(e) writeLines(conditionMessage(e), paste0(name, ".txt")))
}
