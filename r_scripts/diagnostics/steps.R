# The index as the terms enter one after another.

# Beyond this many fixed terms, year apart, the later ones enter together.
MOST_STEPS <- 7

# The index with only those of each part's fixed terms that are among `entered`, and no random term.
partial_index <- function(entered, parts, study, engine) {
  fits <- Map(function(asked, fitted) {
    fixed <- Filter(function(term) any(vapply(entered, setequal, TRUE, term)), fitted$fixed)
    if (length(fixed) == length(fitted$fixed) && length(fitted$fit$random) == 0) return(fitted)
    asked[c("fixed", "random", "candidates", "selects", "search_random")] <- list(fixed, list(), list(), FALSE, FALSE)
    fit_part(plan_part(asked, study), engine, study$method)
  }, study$parts, parts)
  tryCatch(estimate_index(fits, study)$index, cpue_refusal = function(e) rep(NA_real_, nrow(study$time)))
}

steps_table <- function(parts, study, engine, index) {
  if (!any(index$index > 0, na.rm = TRUE)) return(NULL)
  fixed <- distinct_terms(do.call(c, lapply(unname(parts), `[[`, "fixed")))
  fixed <- fixed[order(lengths(fixed))]
  random <- distinct_terms(do.call(c, lapply(unname(parts), function(part) part$fit$random)))
  step <- pmin(seq_along(fixed), MOST_STEPS + 1)
  added <- c("nominal", vapply(split(fixed, step), formula_label, "", list(), study$variables),
             if (length(random) > 0) formula_label(list(), random, study$variables))
  between <- lapply(seq_len(length(added) - 2), function(last) partial_index(fixed[step <= last], parts, study, engine))
  series <- do.call(cbind, c(list(index$nominal), between, list(index$index)))
  shared <- stats::complete.cases(above_zero(series))
  relative <- sweep(series, 2, exp(colMeans(log(series[shared, , drop = FALSE]))), `/`)
  data.frame(step = as.vector(col(series)) - 1, added = unname(added)[col(series)], year = index$year,
             index = as.vector(series), relative = as.vector(relative))
}
