# Forward selection of fixed terms by the fall in deviance per degree of freedom.

deviance_per_df <- function(score) if (score$df > 0) score$deviance / score$df else NA_real_

percent <- function(part, whole) if (isTRUE(whole > 0)) 100 * part / whole else NA_real_

# One row of the table: a model's score beside those of the current and the null model.
selection_row <- function(step, term, score, current, null, reduction_base) {
  per_df <- deviance_per_df(score)
  base <- deviance_per_df(if (reduction_base == "null") null else current)
  lost <- current$df - score$df
  chi_square <- max(current$minus_2_loglik - score$minus_2_loglik, 0) / score$dispersion
  testable <- lost > 0 && score$df > 0
  data.frame(
    step = step, term = term, df = score$df, deviance = score$deviance, deviance_per_df = per_df,
    pct_diff = percent(deviance_per_df(null) - per_df, deviance_per_df(null)),
    delta_pct = percent(deviance_per_df(current) - per_df, base),
    chi_square = chi_square,
    p_value = if (testable) stats::pchisq(chi_square, lost, lower.tail = FALSE) else NA_real_,
    aic = score$minus_2_loglik + 2 * score$parameters, selected = step == 1
  )
}

# The candidates that are not yet in; an interaction waits for both of its variables.
open_candidates <- function(candidates, terms) {
  Filter(function(term) {
    is_in <- any(vapply(terms, setequal, TRUE, term))
    !is_in && (length(term) == 1 || all(term %in% unlist(terms)))
  }, candidates)
}

# Which row of a step enters, or NA. `keeps_years(i)` says whether row i leaves the years estimable.
entering_row <- function(rows, method, keeps_years) {
  qualified <- which(rows$p_value <= method$alpha & rows$delta_pct >= method$min_reduction)
  qualified <- Filter(keeps_years, qualified)
  if (length(qualified) == 0) return(NA)
  merit <- rows$delta_pct[qualified]
  qualified[merit >= max(merit) - 1e-9][1]
}

# The family's own parameters throughout selection. Those that shape its deviance are held at their
# estimates in the model of step 1, which has no random term and leaves separated levels out.
selection_own <- function(plan, method) {
  family <- plan$family
  held <- family$held_in_selection
  if (is.null(held)) return(family$own)
  left <- drop_separated_levels(family, plan$frame$data, plan$fixed)$records
  if (nrow(left) == 0) return(family$own)
  plan$frame <- model_frame(left, plan$frame$variables)
  plan$design <- fixed_design(plan$frame, plan$fixed)
  plan$glm_coef <- glm_limit(family, plan$frame$data, plan$design)$coef
  package <- if (is.null(family$no_estimator("lme4", list(), method))) lme4_package() else glmmtmb_package()
  model <- model_rows(plan, list(), method)
  replace(family$own, held, fixed_optimum(package$laplace(model), model)$own[held])
}

# The chosen terms and the table of every model tried.
forward_selection <- function(plan, method) {
  frame <- plan$frame
  columns <- unlist(c(plan$fixed, plan$candidates))
  scorer <- plan$family$selection_scorer(plan$family, frame$data, columns, method, selection_own(plan, method))
  try_terms <- function(terms) {
    design <- fixed_design(frame, terms)
    c(scorer(design), list(design = design))
  }
  null <- try_terms(list())
  row <- function(step, term, score, current) {
    selection_row(step, term, score, current, null, method$reduction_base)
  }
  current <- try_terms(plan$fixed)
  table <- rbind(
    row(0, "(none)", null, null),
    row(1, formula_label(plan$fixed, list(), frame$variables), current, null)
  )
  table[1, c("pct_diff", "delta_pct", "chi_square")] <- NA
  repeat {
    terms <- current$design$terms
    open <- open_candidates(plan$candidates, terms)
    if (length(open) == 0) break
    tried <- lapply(open, function(term) try_terms(formula_order(c(terms, list(term)))))
    rows <- do.call(rbind, Map(function(term, score) {
      row(max(table$step) + 1, term_label(term, frame$variables), score, current)
    }, open, tried))
    estimable <- estimable_years(frame, current$design, plan$weights)
    best <- entering_row(rows, method, function(i) {
      all(estimable_years(frame, tried[[i]]$design, plan$weights)[estimable])
    })
    rows$selected <- seq_along(open) %in% best
    table <- rbind(table, rows)
    if (is.na(best)) break
    current <- tried[[best]]
  }
  list(terms = current$design$terms, table = table)
}
