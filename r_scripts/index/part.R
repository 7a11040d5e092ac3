# One part of a study, from its records to its fit.

part_records <- function(part, study) {
  if (part$positive_only) study$records[study$records$positive == 1, ] else study$records
}

blocked <- function(plan, status, message) c(plan, list(obstacle = without_estimates(status, message)))

# Everything that is settled before a mixed-model package is called: the fixed terms, the records
# that are fitted, and the design. `obstacle` is set if there is nothing that can be fitted.
# `levels` has the levels of each factor in the part's records, separated ones included.
plan_part <- function(part, study, add_design = with_design) {
  records <- part_records(part, study)
  part$family$check_records(records)
  variables <- fix_bases(study$variables, records, if (nrow(records) > 0) c(part$fixed, part$candidates))
  plan <- c(part, list(
    estimator = part$family$estimator(study$method), frame = model_frame(records, variables),
    levels = levels_in(records, factor_columns(records, names(variables))),
    selection = list(), separated = list(), limits = NO_LIMITS
  ))
  if (nrow(records) == 0) return(blocked(plan, "failed", "no record has a positive catch"))
  if (plan$selects) {
    chosen <- tryCatch(forward_selection(plan, study$method), error = conditionMessage)
    if (is.character(chosen)) return(blocked(plan, "failed", chosen))
    plan[c("fixed", "selection")] <- chosen
  }
  left <- drop_separated_levels(plan$family, records, plan$fixed)
  plan$separated <- separated_table(left$limits, variables)
  drops <- study$method$separation == "drop"
  # A later round finds a limit only because the earlier ones were left out.
  plan$limits <- left$limits[drops | left$limits$round == 1, ]
  if (drops && nrow(plan$limits) > 0) plan$frame <- model_frame(left$records, variables)
  if (nrow(plan$frame$data) == 0) blocked(plan, "empty", "") else add_design(plan)
}

with_design <- function(plan) {
  plan$design <- fixed_design(plan$frame, plan$fixed)
  plan$unit_change <- unit_change(plan$frame, plan$design)
  limit <- plan$estimator$limit(plan$family, plan$frame$data, plan$design)
  plan$glm_coef <- limit$coef
  if (!limit$separated) return(plan)
  blocked(plan, "separated", "the fixed terms separate zeros from positives, so some effect is infinite")
}

# The plan with its chosen fit, the table of the models that were tried, and the LS-means' multipliers.
fit_part <- function(plan, engine, method) {
  search <- if (!is.null(plan$design)) search_random_terms(engine, plan, method) else {
    list(fit = c(plan$obstacle, list(random = plan$random, n_rows = 0)), table = list())
  }
  part <- c(plan, list(fit = search$fit, mixed_models = search$table))
  if (is.null(part$fit$coef)) return(part)
  part$fit$lo_df <- plan$family$lo_df(plan, part$fit$random, method)
  c(part, list(multipliers = lsmean_multipliers(part$frame, part$design, part$weights)))
}

part_statuses <- function(parts) vapply(parts, function(part) part$fit$status, "")
