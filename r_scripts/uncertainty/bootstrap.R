# The bootstrap. R draws its own resamples, so another program can match it only within the Monte
# Carlo error of both.

# Each resample is a whole new run, so R takes no more than these.
MOST_RESAMPLES <- c(fixed = 200, mixed = 30)

draw_from <- function(items) items[sample.int(length(items), replace = TRUE)]

# Records drawn within each step, or whole levels of the factor `by`. `draw` then numbers the
# levels as they were drawn, so that one drawn twice has two numbers.
resample_records <- function(records, by) {
  rows <- seq_len(nrow(records))
  if (is.null(by)) return(records[unlist(lapply(split(rows, records$year), draw_from)), ])
  drawn <- draw_from(split(rows, records[[by]], drop = TRUE))
  cbind(records[unlist(drawn), ], draw = factor(rep(seq_along(drawn), lengths(drawn))))
}

# Call `f` with random numbers from this seed, and leave those of the caller's session as they were.
with_seed <- function(seed, f) {
  if (!exists(".Random.seed", globalenv())) stats::runif(1)
  before <- get(".Random.seed", globalenv())
  on.exit(assign(".Random.seed", before, globalenv()))
  set.seed(seed %% .Machine$integer.max, "Mersenne-Twister", "Inversion", "Rejection")
  f()
}

bootstrap_indices <- function(study, engine) {
  method <- study$method
  by <- study$resample_by
  for (name in names(study$parts)) {
    random <- study$parts[[name]]$random
    study$parts[[name]]$random <- lapply(random, function(term) replace(term, term %in% by, "draw"))
  }
  count <- min(method$resamples, MOST_RESAMPLES[[if (has_random_terms(study)) "mixed" else "fixed"]])
  seeds <- with_seed(method$seed, function() sample.int(.Machine$integer.max, count))
  do.call(cbind, lapply(seeds, function(seed) {
    index_of_records(with_seed(seed, function() resample_records(study$records, by)), study, engine)
  }))
}

# The SD, in units of the largest value, since the square of a wild resample can overflow.
wide_sd <- function(values) if (max(values) > 0) max(values) * stats::sd(values / max(values)) else 0

bootstrap_se <- function(indices) if (mean(is.na(indices)) > 0.5) NA_real_ else wide_sd(stats::na.omit(indices))

# The Monte Carlo SE of a standard deviation, from the fourth moment.
sd_error <- function(values) {
  n <- length(values)
  s <- wide_sd(values)
  if (s == 0) return(0)
  s * sqrt(max(mean(((values - mean(values)) / s)^4) - (n - 3) / (n - 1), 0) / n) / 2
}

# The Monte Carlo SE of the quantile at Phi(z): the SE of that share, over the density there. Few
# resamples reach a tail, so the density is the lower of theirs and a normal curve's.
quantile_error <- function(values, z) {
  chance <- stats::pnorm(z)
  error <- sqrt(chance * (1 - chance) / length(values))
  around <- pmin(pmax(chance + c(-2, 2) * error, 0), 1)
  spacing <- diff(stats::quantile(values, around, names = FALSE)) / diff(around)
  error * max(spacing, wide_sd(values) / stats::dnorm(z))
}

monte_carlo_table <- function(error, study) {
  method <- study$method
  if (method$uncertainty != "bootstrap") return(list())
  table <- data.frame(year = study$time$year, resamples = rowSums(!is.na(error$resampled)),
                      se = NA_real_, lcl = NA_real_, ucl = NA_real_)
  for (step in which(!is.na(error$se) & table$resamples > 1)) {
    values <- stats::na.omit(error$resampled[step, ])
    table$se[step] <- sd_error(values)
    if (method$limits != "percentile") next
    table[step, c("lcl", "ucl")] <- lapply(c(-1, 1) * method$interval_z, quantile_error, values = values)
  }
  table
}
