# The diagnostic tables, which a request must ask for.

# "fallback" asks for them only where the lme4 engine, which is quicker at them, has no estimator.
wants_diagnostics <- function(asked, parts, method) {
  if (!identical(asked, "fallback")) return(isTRUE(asked))
  reasons <- lapply(parts, function(part) {
    lapply(random_choices(part), function(random) part$family$no_estimator("lme4", random, method))
  })
  length(unlist(reasons)) > 0
}

# A table that cannot be made has no rows, and its reason is under `failed`.
diagnostic_tables <- function(parts, study, engine, index) {
  by_part <- function(make) {
    do.call(rbind, lapply(names(parts), function(name) {
      rows <- if (!is.null(parts[[name]]$fit$coef)) make(parts[[name]], study)
      if (!is.null(rows)) data.frame(part = name, rows)
    }))
  }
  attempt <- function(table) tryCatch(or_else(table, list()), error = conditionMessage)
  tables <- list(type3 = attempt(by_part(type3_table)), influence = attempt(by_part(influence_table)),
                 steps = attempt(steps_table(parts, study, engine, index)))
  failed <- Filter(is.character, tables)
  c(replace(tables, names(failed), list(list())), list(failed = failed))
}
