# Least-squares means by year, through emmeans, on the link scale.
#
# A year's LS-mean is linear in the coefficients, and the multipliers of a term's coefficients
# depend on that term's variables alone. So emmeans averages one small reference grid for each
# term, and the grid of years x vessels x months is never built.

# emmeans' reference grid for a term. Only its multipliers are used, so the fit is a blank.
term_grid <- function(term, frame) {
  longest <- max(2, vapply(frame$data[term], nlevels, 0))
  every_level <- as.data.frame(lapply(frame$data[term], function(values) {
    if (!is.factor(values)) return(as.numeric(seq_len(longest)))
    factor(rep_len(levels(values), longest), levels(values))
  }))
  formula <- term_formula(term)
  columns <- colnames(stats::model.matrix(formula, every_level))
  do.call(emmeans::qdrg, list(
    formula = formula, data = every_level,
    coef = stats::setNames(numeric(length(columns)), columns), vcov = diag(length(columns)),
    at = frame$at[intersect(term, names(frame$at))], cov.keep = character(0),
    df = Inf, nesting = NULL, rg.limit = Inf
  ))
}

# The multipliers of one term's coefficients: a row for each year.
term_average <- function(term, frame, weights) {
  data <- frame$data
  if (!has_columns(term, data)) return(NULL)
  averaged <- setdiff(factor_columns(data, term), "year")
  # Counts of records are supplied: left to itself, emmeans would count the rows it was given.
  observed <- weights == "observed" && length(averaged) > 0
  shares <- if (observed) as.numeric(table(data[averaged])) else "equal"
  by <- if ("year" %in% term) "year" else "1"
  means <- suppressMessages(emmeans::emmeans(term_grid(term, frame), by, weights = shares))
  width <- prod(vapply(data[term], function(values) max(nlevels(values) - 1, 1), 0))
  own_columns <- seq(to = ncol(means@linfct), length.out = width)
  means@linfct[rep_len(seq_len(nrow(means@linfct)), nlevels(data$year)), own_columns, drop = FALSE]
}

# The multipliers of every column of a design, dropped ones included: a row for each year.
lsmean_multipliers <- function(frame, design, weights) {
  blocks <- lapply(design$terms, function(term) {
    key <- paste(c(weights, term), collapse = " ")
    if (is.null(frame$averages[[key]])) frame$averages[[key]] <- term_average(term, frame, weights)
    frame$averages[[key]]
  })
  unname(do.call(cbind, c(list(matrix(1, nlevels(frame$data$year))), blocks)))
}

# For each year, whether the records determine its LS-mean. The tolerance is on a squared
# length, and is below emmeans' own so that a confounded level with a tiny share is still seen.
estimable_years <- function(frame, design, weights) {
  if (design$rank == design$width) return(rep(TRUE, nlevels(frame$data$year)))
  undetermined <- estimability::nonest.basis(design$qr)
  multipliers <- lsmean_multipliers(frame, design, weights)
  apply(multipliers, 1, estimability::is.estble, undetermined, tol = 1e-16)
}

# year, estimate, se; NA where the year is not estimable. `coef` and `vcov` belong to design$X.
year_lsmeans <- function(frame, design, weights, coef, vcov) {
  years <- levels(frame$data$year)
  multipliers <- lsmean_multipliers(frame, design, weights)[, design$kept, drop = FALSE]
  grid <- emmeans::emmobj(coef, vcov, list(year = years), multipliers, df = Inf)
  means <- summary(grid, infer = FALSE)
  estimable <- estimable_years(frame, design, weights)
  data.frame(
    year = as.integer(years),
    estimate = ifelse(estimable, means$estimate, NA_real_),
    se = ifelse(estimable, means$SE, NA_real_)
  )
}
