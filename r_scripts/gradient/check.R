# A separate step, for a model that is too large for R to fit. R is shown the native estimates, by
# label. From its own records, design and likelihood it takes one Newton step from them, and replies
# as an engine does, with the figures at the end of that step. So each gap between the two sides is
# the distance from the native estimate to the nearest optimum. This is no independent fit: it cannot
# show that there is no better optimum elsewhere, and it repeats no choice of terms.
#
# The request's `estimates` has a point for each part: its `fixed` and `random` terms, the `terms`
# and values of its `coefficients`, its `variances` as in score.R, and any `power`.
#
# An estimator's `check` gives the estimates after the step, and their covariance in three pieces:
# `scale` times the coefficients' block of the inverse of `factored`, plus `added` times its transpose.

# The rows of B, and rows of 0 for any random effects that `factored` has too.
padded <- function(B, factored) unit_columns(seq_len(nrow(B)), length(factored$reciprocal)) %*% B

fixed_solve <- function(factored, B) {
  if (ncol(B) == 0) return(B)
  as.matrix(factored$solve(padded(B, factored)))[seq_len(nrow(B)), , drop = FALSE]
}

# A study's own formula is never replaced. Terms that it leaves to be chosen are taken as they were chosen.
with_chosen_terms <- function(part, point, variables) {
  if (part$selects) part$fixed <- formula_order(read_terms(point$fixed, variables))
  if (part$search_random) part$random <- read_terms(point$random, variables)
  replace(part, c("selects", "search_random"), FALSE)
}

# The point in the order of R's own design. A coefficient or a variance that it lacks is 0, and the
# comparison of the labels then reports it.
matched_point <- function(point, plan) {
  in_order <- function(values, labels, wanted) c(unlist(values), 0)[match(wanted, labels, length(values) + 1)]
  random <- lapply(point$random, unlist)
  wanted <- lapply(plan$random, term_names, plan$frame$variables)
  variances <- unlist(point$variances)
  list(coefficients = in_order(point$coefficients, unlist(point$terms), coefficient_labels(plan)),
       variances = c(in_order(utils::head(variances, -1), random, wanted), utils::tail(variances, 1)),
       power = point[["power"]])
}

checked_fit <- function(plan, point, method) {
  if (length(point$coefficients) == 0) refuse("there are no native estimates to check")
  model <- c(model_rows(plan, plan$random, method), list(owner = plan$design$owner))
  point <- matched_point(point, plan)
  fit <- plan$estimator$check(model, method, point, times(plan$unit_change, point$coefficients))
  if (isTRUE(fit$separated)) {
    return(c(without_estimates("separated", "the likelihood rises without end, so some effect is infinite"),
             n_rows = model$n_rows))
  }
  if (fit$restricted) fit$minus_2_loglik <- fit$minus_2_loglik + 2 * sum(log(abs(Matrix::diag(plan$unit_change))))
  c(fit, information_criteria(fit, model, nrow(plan$frame$data)), list(
    status = if (any(fit$variances == 0, fit$own == 0)) "boundary" else "converged", message = "",
    n_rows = model$n_rows, lo_df = plan$family$lo_df(plan, plan$random, method),
    optimizer = list(name = "R's gradient", message = "one Newton step from the native estimates",
                     variance_distance = fit$distance, se_kind = fit$se_kind, no_se = or_else(fit$no_se, ""))
  ))
}

checked_coefficients <- function(plan, fit) {
  to_units <- Matrix::solve(plan$unit_change)
  variance <- fit$scale * inverse_squares(fit$factored, padded(Matrix::t(to_units), fit$factored))
  if (!is.null(fit$added)) variance <- variance + rowSums(as.matrix(to_units %*% fit$added)^2)
  data.frame(term = coefficient_labels(plan), estimate = times(to_units, fit$coef), se = sqrt(variance))
}

# Under the link average the index depends on the coefficients through the LS-means alone. So those
# become the part's coefficients, and the covariance of the thousands behind them is never formed.
reduced_to_lsmeans <- function(part) {
  fit <- part$fit
  multipliers <- lsmean_multipliers(part$frame, part$design, part$weights)
  known <- ifelse(is.na(multipliers[, 1]), NA_real_, 1)
  multipliers[is.na(multipliers)] <- 0
  covariance <- fit$scale * multipliers %*% fixed_solve(fit$factored, t(multipliers))
  if (!is.null(fit$added)) covariance <- covariance + tcrossprod(multipliers %*% fit$added)
  covariance <- (covariance + t(covariance)) / 2
  means <- times(multipliers, fit$coef)
  part$fit[c("coef", "vcov", "to_standard")] <- list(means, covariance, diag(length(means)))
  part$multipliers <- known * diag(length(means))
  part$lsmeans <- list(label = levels(part$frame$data$year), estimate = known * means + mean_offset(part),
                       se = known * sqrt(diag(covariance)), covariance = outer(known, known) * covariance)
  part
}

check_part <- function(part, point, study) {
  plan <- plan_part(with_chosen_terms(part, point, study$variables), study, with_sparse_design)
  fit <- if (!is.null(plan$obstacle)) c(plan$obstacle, n_rows = 0) else {
    tryCatch(checked_fit(plan, point, study$method),
             cpue_refusal = function(e) c(without_estimates("failed", conditionMessage(e)), n_rows = 0))
  }
  fit$random <- plan$random
  part <- c(plan, list(fit = fit, mixed_models = cbind(model_table(plan, list(fit)), selected = TRUE)))
  if (is.null(fit$coef)) part else c(reduced_to_lsmeans(part), list(coefficients = checked_coefficients(plan, fit)))
}

# The columns of the index table that the check does not give, each with the reason.
unchecked_columns <- function(parts, method) {
  because <- function(columns, ...) as.list(stats::setNames(rep(paste0(...), length(columns)), columns))
  if (method$average != "link") {
    return(because("index", "at this size R does not work out average = ", method$average))
  }
  error <- c("se", "cv", "lcl", "ucl")
  no_se <- unlist(lapply(parts, function(part) part$fit$no_se))
  if (length(no_se) > 0) return(because(c(error, if (method$nominal_cv == "model_se") "nominal_cv"), no_se[[1]]))
  if (method$uncertainty != "delta") {
    return(because(error, "at this size R does not work out uncertainty = ", method$uncertainty))
  }
  if (method$limits == "t") because(c("lcl", "ucl"), "at this size R does not work out limits = t") else list()
}

# `request` and `records` are as for cpue_run, with `estimates` in place of `engine`. The tests lower
# MOST_HESSIAN_COLUMNS with the key `hessian_columns`.
cpue_check <- function(request, records) {
  loadNamespace("Matrix")
  study <- read_study(replace(request, "engine", "lme4"), records)
  study$method$hessian_columns <- or_else(request[["hessian_columns"]], MOST_HESSIAN_COLUMNS)
  parts <- Map(check_part, study$parts, request$estimates[names(study$parts)], list(study))
  unchecked <- unchecked_columns(parts, study$method)
  reply <- c(list(format = 1, engine = "r_gradient", versions = cpue_versions(), uncomputed = unchecked),
             lapply(parts, function(part) part_reply(part, study, part$coefficients, part$lsmeans)))
  if (!is.null(unchecked[["index"]])) return(reply)
  study$method$uncertainty <- "delta"
  if (!is.null(unchecked[["lcl"]])) study$method$limits <- "lognormal"
  estimate <- estimate_index(parts, study)
  index <- index_table(estimate, index_error(estimate, parts, study), parts, study)
  index[names(unchecked)] <- NA_real_
  has_exports <- !is.null(request[["export"]]) && is.null(unchecked[["cv"]])
  c(reply, list(index = index), if (has_exports) list(exports = export_tables(index, request[["export"]])))
}

cpue_check_json <- function(request_json, records) as_json(cpue_check(jsonlite::parse_json(request_json), records))
