# One part of the model, "binomial" or "positive", from its records to its tables.

# Everything that is settled before a mixed-model package is called: the fixed terms, the records
# that are fitted, and the design. `obstacle` is set if there is nothing that can be fitted.
plan_part <- function(part, asked, records, variables, method) {
  plan <- c(asked, list(part = part, selection = list(), separated = list()))
  if (part == "positive") records <- records[records$positive == 1, ]
  plan$frame <- model_frame(records, variables)
  if (nrow(records) == 0) {
    return(c(plan, list(obstacle = without_estimates("failed", "no record has a positive catch"))))
  }
  if (asked$selects) {
    chosen <- forward_selection(plan$frame, asked, part, method)
    plan[c("fixed", "selection")] <- list(chosen$terms, chosen$table)
  }
  if (part == "binomial") {
    left <- drop_separated_levels(records, plan$fixed, variables)
    plan$separated <- left$separated
    if (nrow(left$separated) > 0 && method$separation == "drop") {
      plan$frame <- model_frame(left$records, variables)
    }
    if (nrow(plan$frame$data) == 0) return(c(plan, list(obstacle = without_estimates("empty", ""))))
  }
  plan$design <- fixed_design(plan$frame, plan$fixed)
  plan$unit_change <- unit_change(plan$frame, plan$design)
  if (part == "binomial") {
    limit <- design_limit(plan$frame, plan$design)
    plan$glm_coef <- limit$coef
    if (limit$separated) {
      plan$obstacle <- without_estimates(
        "separated", "the fixed terms separate zeros from positives, so some effect is infinite"
      )
    }
  }
  plan
}

# The degrees of freedom m of the Lo correction.
lo_degrees_of_freedom <- function(plan, random, method) {
  residual <- nrow(plan$frame$data) - plan$design$rank
  with_year <- Filter(function(term) "year" %in% term, random)
  if (method$lo_df == "residual" || length(with_year) == 0) return(residual)
  contained <- min(vapply(with_year, containment_df, 0, frame = plan$frame, design = plan$design))
  if (contained > 0) contained else residual
}

# The coefficients and LS-means of a fit, with the standard errors that `vcov` implies.
estimate_tables <- function(plan, fit, vcov, method) {
  labels <- c("(Intercept)", unlist(lapply(plan$fixed, column_labels, plan$frame)))
  list(
    coefficients = data.frame(
      term = labels[plan$design$kept],
      estimate = as.vector(fit$to_units %*% fit$coef),
      se = sqrt(rowSums((fit$to_units %*% vcov) * fit$to_units))
    ),
    lsmeans = year_lsmeans(
      plan$frame, plan$design, method[[paste0(plan$part, "_weights")]],
      as.vector(fit$to_standard %*% fit$coef), fit$to_standard %*% vcov %*% t(fit$to_standard)
    )
  )
}

# Standard errors by the package's other convention. They are an extra, and may not exist.
alternative_se <- function(plan, fit, method) {
  if (is.null(fit$alternative)) return(list())
  other <- tryCatch(fit$alternative(), error = function(e) NULL)
  if (is.null(other) || !isTRUE(all(diag(other$vcov) > 0))) return(list())
  tables <- estimate_tables(plan, fit, other$vcov, method)
  rows <- function(quantity, term, se) data.frame(kind = other$kind, quantity, term, se)
  rbind(
    rows("coefficient", tables$coefficients$term, tables$coefficients$se),
    rows("lsmean", as.character(tables$lsmeans$year), tables$lsmeans$se)
  )
}

variance_table <- function(plan, fit) {
  random <- vapply(fit$random, term_label, "", plan$frame$variables)
  data.frame(
    term = c(random, if (plan$part == "positive") "residual" else "dispersion"),
    variance = c(fit$variances, fit$residual)
  )
}

fit_part <- function(engine, plan, method) {
  search <- if (!is.null(plan$design)) search_random_terms(engine, plan, method) else {
    list(fit = c(plan$obstacle, list(random = plan$random, n_rows = 0)), table = list())
  }
  fit <- search$fit
  named <- function(terms) lapply(terms, function(term) as.list(term_names(term, plan$frame$variables)))
  no_optimizer <- list(name = "", message = fit$message, iterations = 0, max_gradient = NA, se_kind = "")
  result <- list(
    fixed = named(plan$fixed), random = named(fit$random), status = fit$status, message = fit$message,
    n_records = nrow(plan$frame$data), n_rows = fit$n_rows, rank = length(plan$design$kept),
    minus_2_loglik = fit$minus_2_loglik, lo_df = NA, separated = plan$separated,
    coefficients = list(), lsmeans = list(), variances = list(),
    selection = plan$selection, mixed_models = search$table,
    optimizer = c(if (is.null(fit$optimizer)) no_optimizer else fit$optimizer,
                  list(warnings = as.list(fit$warnings))),
    alternative_se = list()
  )
  if (is.null(fit$coef)) return(result)
  result[c("coefficients", "lsmeans")] <- estimate_tables(plan, fit, fit$vcov, method)
  result$variances <- variance_table(plan, fit)
  result$alternative_se <- alternative_se(plan, fit, method)
  if (plan$part == "positive") result$lo_df <- lo_degrees_of_freedom(plan, fit$random, method)
  result
}
