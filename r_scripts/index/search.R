# The search over random year interactions.

# The random terms to try: those asked for, or none and then year by each factor in turn.
random_choices <- function(plan) {
  if (!plan$search_random) return(list(plan$random))
  factors <- factor_columns(plan$frame$data, setdiff(unlist(plan$fixed), "year"))
  c(list(list()), lapply(factors, function(column) list(c("year", column))))
}

model_table <- function(plan, fits) {
  do.call(rbind, lapply(fits, function(fit) {
    data.frame(
      formula = formula_label(plan$fixed, fit$random, plan$frame$variables),
      fit[c("status", "minus_2_loglik", "aic", "bic", "sas_aic", "sas_bic")]
    )
  }))
}

# The fit with the lowest criterion, and the table of all that were tried.
search_random_terms <- function(engine, plan, method) {
  fits <- lapply(random_choices(plan), fit_model, engine = engine, plan = plan, method = method)
  table <- model_table(plan, fits)
  # SAS's criteria exist only for fits on the REML scale.
  by_sas <- method$estimator == "pseudo" && !all(is.na(table$sas_aic))
  score <- table[[paste0(if (by_sas) "sas_", method$criterion)]]
  score[is.na(score)] <- Inf
  # A package that has no estimator for one of the models cannot say which of them is best.
  best <- c(which(table$status == "not_comparable"), which(score <= min(score) + 1e-6))[1]
  table$selected <- seq_along(fits) == best
  list(fit = fits[[best]], table = table)
}
