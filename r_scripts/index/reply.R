# A fitted part as the reply shows it, with the user's labels and the covariates' own units.

coefficient_labels <- function(plan) {
  c("(Intercept)", unlist(lapply(plan$fixed, column_labels, plan$frame)))[plan$design$kept]
}

coefficient_table <- function(part, vcov) {
  change <- part$fit$to_units
  data.frame(term = coefficient_labels(part), estimate = as.vector(change %*% part$fit$coef),
             se = sqrt(rowSums((change %*% vcov) * change)))
}

# The LS-means of a fitted part, with the errors that the covariance `vcov` implies.
part_lsmeans <- function(part, vcov) {
  estimates <- part_estimates(part, vcov)
  lsmeans <- year_lsmeans(part$frame, part$design, part$weights, as.vector(estimates$coef), estimates$vcov)
  lsmeans$estimate <- lsmeans$estimate + mean_offset(part)
  lsmeans
}

# Standard errors by the package's other convention. They are an extra, and may not exist.
alternative_se <- function(part) {
  if (is.null(part$fit$alternative)) return(list())
  other <- tryCatch(part$fit$alternative(), error = function(e) NULL)
  if (is.null(other) || !isTRUE(all(diag(other$vcov) > 0))) return(list())
  coefficients <- coefficient_table(part, other$vcov)
  lsmeans <- part_lsmeans(part, other$vcov)
  rows <- function(quantity, term, se) data.frame(kind = other$kind, quantity, term, se)
  rbind(rows("coefficient", coefficients$term, coefficients$se), rows("lsmean", lsmeans$label, lsmeans$se))
}

part_reply <- function(part, study, coefficients = coefficient_table(part, part$fit$vcov),
                       lsmeans = part_lsmeans(part, part$fit$vcov)) {
  fit <- part$fit
  named <- function(terms) lapply(terms, function(term) as.list(term_names(term, study$variables)))
  no_optimizer <- list(name = "", message = fit$message, iterations = 0, max_gradient = NA, se_kind = "")
  reply <- list(
    fixed = named(part$fixed), random = named(fit$random), status = fit$status, message = fit$message,
    n_records = nrow(part$frame$data), n_rows = fit$n_rows, rank = length(part$design$kept),
    minus_2_loglik = fit$minus_2_loglik, lo_df = c(fit$lo_df, NA)[1], separated = part$separated,
    power = c(fit$own, power = NA_real_)[["power"]],
    coefficients = list(), lsmeans = list(), lsmean_covariance = list(), variances = list(),
    selection = part$selection, mixed_models = part$mixed_models,
    optimizer = c(if (is.null(fit$optimizer)) no_optimizer else fit$optimizer,
                  list(warnings = as.list(fit$warnings))),
    alternative_se = alternative_se(part)
  )
  if (is.null(fit$coef)) return(reply)
  reply$coefficients <- coefficients
  year <- study$time$year[match(lsmeans$label, study$time$label)]
  reply$lsmeans <- data.frame(year, lsmeans[c("estimate", "se")])
  reply$lsmean_covariance <- lsmeans$covariance
  random <- vapply(fit$random, term_label, "", study$variables)
  reply$variances <- data.frame(term = c(random, if (part$family$is_normal) "residual" else "dispersion"),
                                variance = c(fit$variances, fit$residual))
  reply
}
