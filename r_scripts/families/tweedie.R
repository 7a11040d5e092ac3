# CPUE as a Tweedie variable with a log link and variance phi mu^power / w: the sum of a Poisson
# number of gamma variables. With the offset it is the catch.

inherit(LOG_LINK)

estimates_power <- is.na(settings$power)

own <- c(dispersion = 1, power = if (estimates_power) 1.5 else settings$power)
own_scales <- function(model) {
  c(list(dispersion = positive_dispersion(model)), if (estimates_power) list(power = estimated_power()))
}
held_in_selection <- if (estimates_power) "power"
covariance <- if (estimates_power) "observed"
takes_pearson <- TRUE
weights_divide_variance <- TRUE

# The log of a zero's chance is proportional to its weight, so the zeros of a cell can be merged.
row_key <- function(records) {
  merged_rows(records$positive * seq_len(nrow(records)), settings$offset * records$effort)
}

response <- function(records, row) {
  c(alike_rows(records, row, settings$offset), list(saturated_at = new.env()))
}

no_estimator <- function(package, random, method) {
  if (package == "lme4" && estimates_power) return("lme4, glm and MASS cannot estimate a Tweedie power")
  no_glmer(package, random, "the Tweedie family")
}

# Each row's deviance at weight 1.
unit_deviance <- function(y, log_mean, power) {
  ratio <- log(y) - log_mean
  positive <- (expm1((2 - power) * ratio) / (2 - power) - expm1(ratio)) / (1 - power)
  2 * exp((2 - power) * log_mean) * ifelse(y > 0, positive, 1 / (2 - power))
}

package_family <- function(package, own) {
  if (package == "glmmtmb") return(glmmTMB::tweedie())
  utils::modifyList(stats::quasi("log", "mu"), list(
    variance = function(mu) mu^own[["power"]],
    dev.resids = function(y, mu, wt) wt * unit_deviance(y, log(mu), own[["power"]])
  ))
}

# The log density of each y > 0 when its mean is y. It is a sum over the number j of gamma variables,
# of which `events` are expected; terms more than 9 SDs from that number add nothing.
saturated_density <- function(y, phi, power) {
  events <- y^(2 - power) / (phi * (2 - power))
  if (!isTRUE(max(events) < 1e7)) return(-Inf)
  shape <- (2 - power) / (power - 1)
  reach <- 9 * sqrt(events * (power - 1)) + 12
  first <- pmax(1, floor(events - reach))
  count <- ceiling(events + reach) - first + 1
  divisor <- lgamma(seq_len(max(first + count)) + 1) + lgamma(seq_len(max(first + count)) * shape)
  slope <- log(events) + shape * log(shape * events)
  log_term <- function(j, i) j * slope[i] - divisor[j]
  peak <- pmax(log_term(pmax(1, floor(events)), seq_along(y)), log_term(ceiling(events), seq_along(y)))
  i <- rep(seq_along(y), count)
  terms <- exp(log_term(sequence(count, first), i) - peak[i])
  peak + log(cell_sums(terms, i)) - events * (1 + shape) - log(y)
}

# The deviance.
glm_objective <- function(model, eta) {
  sum(model$weights * unit_deviance(model$y, eta + model$offset, model$own[["power"]]))
}

# The series is slow and does not depend on the means, so each of its values is kept.
minus_2_loglik <- function(model, eta) {
  phi <- model$own[["dispersion"]]
  key <- toString(sprintf("%a", model$own))
  known <- model$saturated_at
  if (is.null(known[[key]])) {
    caught <- which(model$y > 0)
    # Each record has dozens of terms, so a long table is taken a block at a time.
    known[[key]] <- sum(vapply(split(caught, seq_along(caught) %/% 50000L), function(rows) {
      sum(saturated_density(model$y[rows], phi / model$weights[rows], model$own[["power"]]))
    }, 0))
  }
  glm_objective(model, eta) / phi - 2 * known[[key]]
}

derivatives <- function(model, eta) {
  power <- model$own[["power"]]
  weight <- model$weights * exp((2 - power) * (eta + model$offset)) / model$own[["dispersion"]]
  ratio <- exp(log(model$y) - eta - model$offset)
  list(score = weight * (ratio - 1), weight = weight, curvature = weight * (2 - power + (power - 1) * ratio))
}
