# The index: the product of the parts' means at each step of the time axis, with its CV and limits.

# What the records alone say of each step.
yearly_counts <- function(records) {
  each_year <- function(values, f) unname(vapply(split(values, records$year), f, 0))
  data.frame(
    n = tabulate(records$year, nlevels(records$year)), n_positive = each_year(records$positive, sum),
    nominal = each_year(records$cpue, mean), sd = each_year(records$cpue, stats::sd)
  )
}

# A part has a mean for a year if the year has an LS-mean, or lies at a limit of the family's range.
has_mean <- function(part, time) {
  time$label %in% part$lsmeans$label[!is.na(part$lsmeans$estimate)] | !is.na(part$year_limits)
}

# Later lines overrule earlier ones.
year_status <- function(counts, parts, time) {
  status <- ifelse(counts$n_positive == counts$n, "all_positive", "ok")
  for (part in parts) status[!has_mean(part, time)] <- "not_estimable"
  status[counts$n_positive == 0] <- "no_positives"
  status[counts$n == 0] <- "not_sampled"
  status[counts$n == 0 & time$dropped] <- "dropped"
  status
}

# A part's mean, variance and trend at the steps that are `wanted`, and NA at the others.
part_means <- function(part, wanted, time, method) {
  limit <- ifelse(wanted, unname(part$year_limits), NA_real_)
  means <- cbind(mean = limit, variance = 0 * limit, trend = limit)
  for (step in which(wanted & is.na(limit))) {
    at <- match(time$label[step], part$lsmeans$label)
    found <- part$family$back_transform(part$lsmeans$estimate[at], part$lsmeans$se[at], part$fit, method)
    means[step, ] <- unlist(found[colnames(means)])
  }
  as.data.frame(means)
}

# The correlation of two yearly series, or 0 where it is undefined.
trend_correlation <- function(x, y) {
  constant <- function(values) diff(range(values)) <= 1e-10 * max(abs(values))
  if (length(x) < 2 || !all(is.finite(c(x, y))) || constant(x) || constant(y)) return(0)
  stats::cor(x, y / max(y))
}

# The product of two parts' means, and its variance by the chosen rule.
multiply_means <- function(one, other, rule) {
  mean <- one$mean * other$mean
  r <- trend_correlation(one$trend[!is.na(mean)], other$trend[!is.na(mean)])
  root <- sqrt(pmax(one$variance, 0) * pmax(other$variance, 0))
  joint <- switch(rule, independent = 0, goodman = -one$variance * other$variance,
                  correlated = 2 * mean * r * root, legacy = r * root)
  list(mean = mean, variance = one$variance * other$mean^2 + other$variance * one$mean^2 + joint)
}

above_zero <- function(x) ifelse(is.finite(x) & x > 0, x, NA_real_)

index_table <- function(parts, study) {
  method <- study$method
  counts <- yearly_counts(study$records)
  status <- year_status(counts, parts, study$time)
  means <- lapply(parts, part_means, status %in% c("ok", "all_positive"), study$time, method)
  product <- Reduce(function(one, other) multiply_means(one, other, method$product_variance), means)
  index <- product$mean
  given <- !is.na(index)
  se <- ifelse(given, sqrt(above_zero(product$variance)), NA_real_)
  cv <- se / index
  spread <- exp(method$interval_z * sqrt(log1p(cv^2)))
  level <- if (!any(given)) NA else if (method$scale == "max") max(index[given]) else mean(index[given])
  nominal_se <- switch(method$nominal_cv, se = counts$sd / sqrt(counts$n), sd = counts$sd, model_se = se)

  none <- status == "no_positives"
  table <- data.frame(
    year = study$time$year, status = status, n = counts$n, n_positive = counts$n_positive,
    nominal = counts$nominal, nominal_cv = nominal_se / above_zero(counts$nominal),
    proportion = NA_real_, positive_mean = NA_real_, index = ifelse(none, 0, index),
    se = se, cv = cv, lcl = index / spread, ucl = index * spread, scaled = index / level
  )
  for (name in names(parts)) {
    part <- parts[[name]]
    if (is.null(part$column)) next
    table[[part$column]] <- ifelse(none & !part$positive_only, 0, means[[name]]$mean)
  }
  table
}
