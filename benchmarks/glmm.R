# Rscript glmm.R RECORDS.csv FORMULA PACKAGE cells|records
#
# Time one binomial GLMM with its covariance at the package's default settings, and print the
# seconds, then each coefficient and SE, as JSON. Loading and merging into cells are not timed.

arguments <- commandArgs(trailingOnly = TRUE)
package <- arguments[3]
suppressPackageStartupMessages(library(sub("-sparse", "", package), character.only = TRUE))
model <- as.formula(paste("cbind(yes, no) ~", arguments[2]))
variables <- all.vars(model[[3]])

data <- read.csv(arguments[1])
data[variables] <- lapply(data[variables], function(x) factor(x, sort(unique(x), method = "radix")))
data$yes <- as.numeric(data$catch > 0)
data$no <- 1 - data$yes
if (arguments[4] == "cells") data <- aggregate(data[c("yes", "no")], data[variables], sum)

fit_once <- function(model, data) {
  if (package == "lme4") {
    fit <- glmer(model, data, binomial)
    return(list(estimate = fixef(fit), covariance = vcov(fit)))
  }
  fit <- glmmTMB(model, data, binomial, sparseX = c(cond = package == "glmmTMB-sparse"))
  list(estimate = fixef(fit)$cond, covariance = vcov(fit)$cond)
}

# A tiny fit first, so that R's lazy loading and compiling are not timed.
tiny <- data.frame(yes = c(1, 5, 2, 8, 3, 9), no = c(9, 5, 8, 2, 7, 1), group = gl(3, 2))
invisible(suppressMessages(fit_once(cbind(yes, no) ~ (1 | group), tiny)))
seconds <- system.time(fit <- fit_once(model, data))[["elapsed"]]
cat(jsonlite::toJSON(
  list(
    seconds = seconds, term = names(fit$estimate), estimate = unname(fit$estimate),
    se = unname(sqrt(diag(as.matrix(fit$covariance))))
  ),
  digits = NA, auto_unbox = TRUE
))
