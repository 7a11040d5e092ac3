# Least-squares means by year, through emmeans, on the link scale.
#
# A year's LS-mean is linear in the coefficients, and the multipliers of a term's coefficients
# depend on that term's variables alone. So emmeans averages one small reference grid for each
# term, and the grid of years x vessels x months is never built.

# emmeans' reference grid for one or two factors, whose numbers of levels are `sizes`. Only the
# grid's multipliers are used, so emmeans is given coefficients of 0.
blank_grid <- function(sizes) {
  every_level <- as.data.frame(lapply(sizes, function(size) factor(rep_len(seq_len(size), max(sizes)))))
  formula <- term_formula(names(sizes))
  columns <- colnames(stats::model.matrix(formula, every_level))
  do.call(emmeans::qdrg, list(
    formula = formula, data = every_level,
    coef = stats::setNames(numeric(length(columns)), columns), vcov = diag(length(columns)),
    df = Inf, nesting = NULL, rg.limit = Inf
  ))
}

# emmeans is slow, and is often asked the same question, so its recent answers are kept.
remembered <- function(f) {
  answers <- list()
  function(...) {
    for (answer in answers) if (identical(answer$key, list(...))) return(answer$value)
    answers <<- c(list(list(key = list(...), value = f(...))), utils::head(answers, 100))
    answers[[1]]$value
  }
}

term_grid <- remembered(blank_grid)

# The multipliers of a term of factors: a row for each year if year is one of them, or else one row.
factor_average <- remembered(function(sizes, shares) {
  by <- if ("year" %in% names(sizes)) "year" else "1"
  means <- suppressMessages(emmeans::emmeans(term_grid(sizes), by, weights = shares))@linfct
  means[, seq(to = ncol(means), length.out = prod(sizes - 1)), drop = FALSE]
})

# The multipliers of one term's coefficients: a row for each year. `of_factors` is factor_average or its like.
term_average <- function(term, frame, blocks, of_factors = factor_average) {
  if (!has_columns(term, frame$data)) return(NULL)
  each_year <- function(rows) rows[rep_len(seq_len(nrow(rows)), nlevels(frame$data$year)), , drop = FALSE]
  sizes <- vapply(frame$data[term], nlevels, 0)
  if (all(sizes > 0)) {
    averaged <- setdiff(term, "year")
    shares <- if (length(averaged) > 0) joint_shares(blocks, averaged) else "equal"
    return(each_year(of_factors(sizes, shares)))
  }
  if (length(term) == 1) return(each_year(frame$coding[[term]](frame$at[[term]])))
  # A covariate is at one value, so the average of its product with another variable factorizes.
  first <- term_average(term[1], frame, blocks, of_factors)
  second <- term_average(term[2], frame, blocks, of_factors)
  first[, rep(seq_len(ncol(first)), ncol(second)), drop = FALSE] *
    second[, rep(seq_len(ncol(second)), each = ncol(first)), drop = FALSE]
}

# For each row of multipliers of all of a design's columns, whether the records determine it. The
# tolerance is stricter than emmeans' own, so that a confounded level with a tiny share is noticed.
is_estimable <- function(multipliers, design) {
  finite <- is.finite(rowSums(multipliers))
  if (design$rank == design$width) return(finite)
  null <- if (isTRUE(design$is_sparse)) design$null else estimability::nonest.basis(design$qr)
  undetermined <- as.matrix(multipliers %*% null)
  finite & rowSums(undetermined^2) <= 1e-14 * rowSums(multipliers^2)
}

# The multipliers of the columns of design$X: a row for each year, of NA if it is not estimable.
# `rule` is the method's weights for the factors that have none of their own.
lsmean_multipliers <- function(frame, design, rule, nesting = TRUE) {
  years <- nlevels(frame$data$year)
  blocks <- weight_blocks(frame$data, design$terms, frame$variables, rule, nesting)
  if (!has_weight(blocks)) return(matrix(NA_real_, years, design$rank))
  of_factors <- if (isTRUE(design$is_sparse)) share_average else factor_average
  by_term <- lapply(design$terms, term_average, frame, blocks, of_factors)
  multipliers <- do.call(cbind, c(list(matrix(1, years)), by_term))
  multipliers[!is_estimable(multipliers, design), ] <- NA
  unname(multipliers[, design$kept, drop = FALSE])
}

# Forward selection asks this of each candidate. There a factor never follows one nested in it.
estimable_years <- function(frame, design, rule) {
  !is.na(lsmean_multipliers(frame, design, rule, nesting = FALSE)[, 1])
}

# Each year's label, LS-mean and SE, and the covariance of the LS-means, with NA for a year that
# is not estimable. `coef` and `vcov` belong to the columns of design$X.
year_lsmeans <- function(frame, design, rule, coef, vcov) {
  years <- levels(frame$data$year)
  multipliers <- lsmean_multipliers(frame, design, rule)
  known <- ifelse(is.na(multipliers[, 1]), NA_real_, 1)
  multipliers[is.na(multipliers)] <- 0
  means <- summary(emmeans::emmobj(coef, vcov, list(year = years), multipliers, df = Inf), infer = FALSE)
  covariance <- multipliers %*% vcov %*% t(multipliers)
  list(label = years, estimate = known * means$estimate, se = known * means$SE,
       covariance = outer(known, known) * (covariance + t(covariance)) / 2)
}
