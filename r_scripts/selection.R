# Forward selection of fixed terms by the fall in deviance per degree of freedom.

# -2 log L, on the 0/1 scale, of the model that fits each cell exactly.
saturated_deviance <- function(positive, cell) {
  k <- cell_sums(positive, cell)
  n <- tabulate(cell)
  mixed <- k > 0 & k < n
  logit_deviance(stats::qlogis(k / n)[mixed], k[mixed], n[mixed])
}

# A scorer takes a design and gives its deviance, residual DF and -2 log L.
binomial_scorer <- function(frame, columns, rows) {
  cell <- if (rows == "cells") cell_numbers(frame$data, columns) else seq_len(nrow(frame$data))
  saturated <- saturated_deviance(frame$data$positive, cell)
  function(design) {
    minus_2_loglik <- design_limit(frame, design)$deviance
    deviance <- minus_2_loglik - saturated
    list(
      deviance = if (deviance < 1e-9) 0 else deviance, df = max(cell) - design$rank,
      minus_2_loglik = minus_2_loglik, aic = minus_2_loglik + 2 * design$rank
    )
  }
}

positive_scorer <- function(frame) {
  y <- log(frame$data$cpue)
  n <- length(y)
  function(design) {
    counts <- tabulate(design$cell)
    fit <- stats::lm.wfit(design$X, cell_sums(y, design$cell) / counts, counts)
    rss <- sum((y - fit$fitted.values[design$cell])^2)
    if (is_exact_fit(rss, y, 1)) rss <- 0
    minus_2_loglik <- n * (log(2 * pi * rss / n) + 1)
    list(
      deviance = rss, df = n - design$rank,
      minus_2_loglik = minus_2_loglik, aic = minus_2_loglik + 2 * (design$rank + 1)
    )
  }
}

deviance_per_df <- function(score) if (score$df > 0) score$deviance / score$df else NA_real_

percent <- function(part, whole) if (isTRUE(whole > 0)) 100 * part / whole else NA_real_

# One row of the table: a model's score beside those of the current and the null model.
selection_row <- function(step, term, score, current, null, reduction_base) {
  per_df <- deviance_per_df(score)
  base <- deviance_per_df(if (reduction_base == "null") null else current)
  lost <- current$df - score$df
  chi_square <- max(current$minus_2_loglik - score$minus_2_loglik, 0)
  testable <- lost > 0 && score$df > 0
  data.frame(
    step = step, term = term, df = score$df, deviance = score$deviance, deviance_per_df = per_df,
    pct_diff = percent(deviance_per_df(null) - per_df, deviance_per_df(null)),
    delta_pct = percent(deviance_per_df(current) - per_df, base),
    chi_square = chi_square,
    p_value = if (testable) stats::pchisq(chi_square, lost, lower.tail = FALSE) else NA_real_,
    aic = score$aic, selected = step == 1
  )
}

# The candidates that are not yet in; an interaction waits for both of its factors.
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

# The chosen terms and the table of every model tried.
forward_selection <- function(frame, asked, part, method) {
  weights <- method[[paste0(part, "_weights")]]
  scorer <- if (part == "positive") positive_scorer(frame) else {
    binomial_scorer(frame, unlist(c(asked$fixed, asked$candidates)), method$selection_rows)
  }
  try_terms <- function(terms) {
    design <- fixed_design(frame, terms)
    c(scorer(design), list(design = design))
  }
  null <- try_terms(list())
  row <- function(step, term, score, current) {
    selection_row(step, term, score, current, null, method$reduction_base)
  }
  current <- try_terms(asked$fixed)
  table <- rbind(
    row(0, "(none)", null, null),
    row(1, formula_label(asked$fixed, list(), frame$variables), current, null)
  )
  table[1, c("pct_diff", "delta_pct", "chi_square")] <- NA
  repeat {
    terms <- current$design$terms
    open <- open_candidates(asked$candidates, terms)
    if (length(open) == 0) break
    tried <- lapply(open, function(term) try_terms(formula_order(c(terms, list(term)))))
    rows <- do.call(rbind, Map(function(term, score) {
      row(max(table$step) + 1, term_label(term, frame$variables), score, current)
    }, open, tried))
    estimable <- estimable_years(frame, current$design, weights)
    best <- entering_row(rows, method, function(i) {
      all(estimable_years(frame, tried[[i]]$design, weights)[estimable])
    })
    rows$selected <- seq_along(open) %in% best
    table <- rbind(table, rows)
    if (is.na(best)) break
    current <- tried[[best]]
  }
  list(terms = current$design$terms, table = table)
}
