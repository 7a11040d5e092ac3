# One part of a study, from its records to its fit.

# Everything that is settled before a mixed-model package is called: the fixed terms, the records
# that are fitted, and the design. `obstacle` is set if there is nothing that can be fitted.
plan_part <- function(part, study) {
  records <- if (part$positive_only) study$records[study$records$positive == 1, ] else study$records
  part$family$check_records(records)
  plan <- c(part, list(
    estimator = part$family$estimator(study$method), frame = model_frame(records, study$variables),
    year_limits = level_limits(part$family$limit_reached(records), records$year),
    selection = list(), separated = list()
  ))
  blocked <- function(status, message) c(plan, list(obstacle = without_estimates(status, message)))
  if (nrow(records) == 0) return(blocked("failed", "no record has a positive catch"))
  if (plan$selects) {
    chosen <- tryCatch(forward_selection(plan, study$method), error = conditionMessage)
    if (is.character(chosen)) return(blocked("failed", chosen))
    plan[c("fixed", "selection")] <- chosen
  }
  left <- drop_separated_levels(plan$family, records, plan$fixed, study$variables)
  plan$separated <- left$separated
  if (nrow(left$separated) > 0 && study$method$separation == "drop") {
    plan$frame <- model_frame(left$records, study$variables)
  }
  if (nrow(plan$frame$data) == 0) return(blocked("empty", ""))
  plan$design <- fixed_design(plan$frame, plan$fixed)
  plan$unit_change <- unit_change(plan$frame, plan$design)
  limit <- plan$estimator$limit(plan$family, plan$frame$data, plan$design)
  plan$glm_coef <- limit$coef
  if (!limit$separated) return(plan)
  blocked("separated", "the fixed terms separate zeros from positives, so some effect is infinite")
}

# The plan with its chosen fit, the table of the models that were tried, and the LS-means.
fit_part <- function(plan, engine, method) {
  search <- if (!is.null(plan$design)) search_random_terms(engine, plan, method) else {
    list(fit = c(plan$obstacle, list(random = plan$random, n_rows = 0)), table = list())
  }
  part <- c(plan, list(fit = search$fit, mixed_models = search$table))
  if (is.null(part$fit$coef)) return(part)
  part$fit$lo_df <- plan$family$lo_df(plan, part$fit$random, method)
  c(part, list(lsmeans = part_lsmeans(part, part$fit$vcov)))
}

# The LS-means of a fitted part, with the errors that the covariance `vcov` implies.
part_lsmeans <- function(part, vcov) {
  change <- part$fit$to_standard
  year_lsmeans(part$frame, part$design, part$weights,
               as.vector(change %*% part$fit$coef), change %*% vcov %*% t(change))
}
