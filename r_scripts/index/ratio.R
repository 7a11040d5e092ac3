# The index as a ratio: ln index less its mean over the steps of a base period.

# The steps of the base. `index` is the index before any division, and `sampled` says which steps
# have records. There are none if the base needs a step that has no index above 0.
base_steps <- function(index, sampled, study) {
  wanted <- unlist(study$method$relative_to)
  usable <- which(index > 0)
  if (is.character(wanted)) return(if (wanted == "first") utils::head(usable, 1) else usable)
  steps <- which(sampled & study$time$year >= wanted[1] & study$time$year <= wanted[2])
  if (all(steps %in% usable)) steps else integer(0)
}

# Each row less the mean of the base's rows.
less_base <- function(rows, base) sweep(rows, 2, colMeans(rows[base, , drop = FALSE]))

# Each column of `index` over its own base. A step with an index of 0 keeps it.
divided_by_base <- function(index, sampled, study) {
  ratios <- apply(index, 2, function(column) {
    ratio <- exp(log(column) - mean(log(column[base_steps(column, sampled, study)])))
    ifelse(column %in% 0, 0, above_zero(ratio))
  })
  matrix(ratios, nrow(index))
}

# The delta-method variance of ln ratio. The parts are independent.
log_ratio_variance <- function(averages, estimates, base) {
  Reduce(`+`, Map(function(average, own) row_variances(less_base(average$gradient, base), own$vcov),
                  averages, estimates))
}

# Where ln index is the LS-mean of one normal part, the ratio comes from the LS-means' contrast.
is_contrast <- function(parts, method) {
  family <- parts[[1]]$family
  length(parts) == 1 && method$average == "link" && family$is_normal && family$settings$constant == 0
}

# The contrast is transformed back as an LS-mean would be. The residual variance cancels in a
# ratio, so of the corrections only `half_se` remains.
contrast_average <- function(part, estimates, base, study) {
  prediction <- lsmean_prediction(part, study$time)
  prediction$X <- less_base(prediction$X, match(base, prediction$free))
  if (study$method$bias_correction != "half_se") study$method$bias_correction <- "none"
  link_average(part, estimates, study, prediction)
}

# The ratio, with a column for each version of the fits, and the first one's variance and base.
as_ratio <- function(index, parts, averages, estimates, study) {
  sampled <- tabulate(study$records$year, nrow(index)) > 0
  base <- base_steps(index[, 1], sampled, study)
  if (length(base) > 0 && is_contrast(parts, study$method)) {
    contrast <- contrast_average(parts[[1]], estimates[[1]], base, study)
    return(list(index = contrast$mean, variance = contrast$variance, base = base))
  }
  ratio <- divided_by_base(index, sampled, study)
  list(index = ratio, variance = ratio[, 1]^2 * log_ratio_variance(averages, estimates, base), base = base)
}

# A range that cannot be the base is bad input, unless the cause is a fit that failed.
check_base <- function(base, parts, study) {
  wanted <- unlist(study$method$relative_to)
  fitted <- all(part_statuses(parts) %in% c("converged", "boundary", "empty"))
  if (is.numeric(wanted) && length(base) == 0 && fitted) {
    refuse("relative_to needs a sampled step from ", wanted[1], " to ", wanted[2],
           ", and an index above 0 in every such step.")
  }
}
