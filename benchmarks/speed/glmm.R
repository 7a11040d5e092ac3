# Rscript glmm.R ROWS.csv FORMULA FAMILY REPLY.json default|profile
#
# Time one GLMM with its covariance, by lmer if it is normal and otherwise by glmmTMB. A line is
# printed when the clock starts, so that the caller can stop a slow fit. With `profile`, glmmTMB
# solves for the fixed effects beside the random ones, which is usually quicker than its default.

arguments <- commandArgs(trailingOnly = TRUE)
family <- arguments[3]
is_normal <- family == "lognormal, REML"
suppressPackageStartupMessages(library(if (is_normal) "lme4" else "glmmTMB", character.only = TRUE))

rows <- read.csv(arguments[1])
model <- as.formula(arguments[2])
factors <- all.vars(model[[3]])
rows[factors] <- lapply(rows[factors], function(x) factor(x, sort(unique(x), method = "radix")))
if (!is.null(rows$offset)) model <- update(model, ~ . + offset(offset))
if (is.null(rows$weight)) rows$weight <- 1

fit_once <- function(model, rows, family) {
  if (is_normal) {
    fit <- lmer(model, rows, control = lmerControl(calc.derivs = FALSE))
    return(list(fit = fit, estimate = fixef(fit), covariance = as.matrix(vcov(fit))))
  }
  errors <- if (family == "gamma") Gamma("log") else get(family)()
  control <- glmmTMBControl(profile = arguments[5] == "profile")
  fit <- glmmTMB(model, rows, errors, weights = weight, control = control)
  list(fit = fit, estimate = fixef(fit)$cond, covariance = vcov(fit)$cond)
}

# A tiny fit first, so that R's lazy loading and compiling are not timed.
tiny <- data.frame(y = c(1, 2, 7, 8, 19, 16), group = gl(3, 2), weight = 1)
invisible(fit_once(y ~ (1 | group), tiny, "poisson"))
cat("ready\n")
flush(stdout())

seconds <- c()
while (sum(seconds) < 1 && length(seconds) < 30) {
  used <- system.time(result <- fit_once(model, rows, family), gcFirst = FALSE)
  seconds <- c(seconds, used[["user.self"]] + used[["sys.self"]])
}
jsonlite::write_json(
  list(
    seconds = min(seconds), minus_2_loglik = -2 * as.numeric(logLik(result$fit)),
    term = names(result$estimate), estimate = unname(result$estimate),
    se = unname(sqrt(diag(result$covariance)))
  ),
  arguments[4],
  digits = NA, auto_unbox = TRUE, na = "null"
)
