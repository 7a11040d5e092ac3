# Least-squares means by year, through emmeans, on the link scale.
#
# A year's LS-mean is linear in the coefficients, and the multipliers of a term's coefficients
# depend on that term's variables alone. So emmeans averages one small reference grid for each
# term, and the grid of years x vessels x months is never built.

# emmeans' reference grid for one term. `sizes` has each variable's number of levels (0 for a
# covariate). Only the grid's multipliers are used, so emmeans is given coefficients of 0.
blank_grid <- function(sizes, at) {
  rows <- seq_len(max(2, sizes))
  every_level <- as.data.frame(lapply(sizes, function(size) {
    if (size == 0) as.numeric(rows) else factor(rep_len(seq_len(size), length(rows)))
  }))
  formula <- term_formula(names(sizes))
  columns <- colnames(stats::model.matrix(formula, every_level))
  do.call(emmeans::qdrg, list(
    formula = formula, data = every_level,
    coef = stats::setNames(numeric(length(columns)), columns), vcov = diag(length(columns)),
    at = at, cov.keep = character(0), df = Inf, nesting = NULL, rg.limit = Inf
  ))
}

# A grid is slow to build and depends only on the term's shape, so recent ones are kept.
term_grid <- local({
  grids <- list()
  function(sizes, at) {
    key <- paste(c(names(sizes), sizes, sprintf("%a", as.numeric(at))), collapse = " ")
    if (length(grids) > 200) grids <<- list()
    if (is.null(grids[[key]])) grids[[key]] <<- blank_grid(sizes, at)
    grids[[key]]
  }
})

# The multipliers of one term's coefficients: a row for each year.
term_average <- function(term, frame, weights) {
  data <- frame$data
  if (!has_columns(term, data)) return(NULL)
  sizes <- vapply(data[term], nlevels, 0)
  grid <- term_grid(sizes, frame$at[term[sizes == 0]])
  averaged <- setdiff(term[sizes > 0], "year")
  # Counts of records are supplied: left to itself, emmeans would count the rows it was given.
  observed <- weights == "observed" && length(averaged) > 0
  shares <- if (observed) as.numeric(table(data[averaged])) else "equal"
  by <- if ("year" %in% term) "year" else "1"
  means <- suppressMessages(emmeans::emmeans(grid, by, weights = shares))@linfct
  own_columns <- seq(to = ncol(means), length.out = prod(pmax(sizes - 1, 1)))
  means[rep_len(seq_len(nrow(means)), nlevels(data$year)), own_columns, drop = FALSE]
}

# The multipliers of every column of a design, dropped ones included: a row for each year.
lsmean_multipliers <- function(frame, design, weights) {
  blocks <- lapply(design$terms, term_average, frame, weights)
  unname(do.call(cbind, c(list(matrix(1, nlevels(frame$data$year))), blocks)))
}

# For each year, whether the records determine its LS-mean. The tolerance is stricter than
# emmeans' own, so that a confounded level is noticed even if it has a tiny share of the records.
estimable_years <- function(frame, design, weights) {
  if (design$rank == design$width) return(rep(TRUE, nlevels(frame$data$year)))
  undetermined <- estimability::nonest.basis(design$qr)
  multipliers <- lsmean_multipliers(frame, design, weights)
  apply(multipliers, 1, estimability::is.estble, undetermined, tol = 1e-14)
}

# Each year's label, LS-mean and SE, and the covariance of the LS-means, with NA for a year that
# is not estimable. `coef` and `vcov` belong to the columns of design$X.
year_lsmeans <- function(frame, design, weights, coef, vcov) {
  years <- levels(frame$data$year)
  multipliers <- lsmean_multipliers(frame, design, weights)[, design$kept, drop = FALSE]
  grid <- emmeans::emmobj(coef, vcov, list(year = years), multipliers, df = Inf)
  means <- summary(grid, infer = FALSE)
  covariance <- multipliers %*% vcov %*% t(multipliers)
  known <- ifelse(estimable_years(frame, design, weights), 1, NA_real_)
  list(label = years, estimate = known * means$estimate, se = known * means$SE,
       covariance = outer(known, known) * (covariance + t(covariance)) / 2)
}
