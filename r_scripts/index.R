# The yearly index: the proportion positive p times the positive mean c, with its CV and limits.

# What the records alone say of each year, from the first to the last.
yearly_counts <- function(records, dropped_years) {
  span <- range(as.integer(levels(records$year)), dropped_years)
  year <- span[1]:span[2]
  rows <- split(seq_len(nrow(records)), records$year)[as.character(year)]
  each_year <- function(values, f) unname(vapply(rows, function(i) f(values[i]), 0))
  data.frame(
    year = year, n = unname(lengths(rows)), n_positive = each_year(records$positive, sum),
    nominal = each_year(records$cpue, mean), sd = each_year(records$cpue, stats::sd)
  )
}

# A part's LS-means and their SEs for these years; NA where it has none.
lsmeans_for <- function(part, years) {
  row <- match(years, part$lsmeans$year)
  list(estimate = as.numeric(part$lsmeans$estimate)[row], se = as.numeric(part$lsmeans$se)[row])
}

# Later lines overrule earlier ones.
year_status <- function(counts, logit, log_mean, dropped_years) {
  all_positive <- counts$n_positive == counts$n
  status <- ifelse(all_positive, "all_positive", "ok")
  status[is.na(log_mean) | (is.na(logit) & !all_positive)] <- "not_estimable"
  status[counts$n_positive == 0] <- "no_positives"
  status[counts$n == 0] <- "not_sampled"
  status[counts$n == 0 & counts$year %in% dropped_years] <- "dropped"
  status
}

# The correlation of two yearly series, or 0 where it is undefined.
trend_correlation <- function(x, y) {
  constant <- function(values) diff(range(values)) <= 1e-10 * max(abs(values))
  if (length(x) < 2 || !all(is.finite(y)) || constant(x) || constant(y)) return(0)
  stats::cor(x, y / max(y))
}

# The variance of p c, where p and c have variances vp and vc and their trends correlate by r.
product_variance <- function(p, vp, c, vc, r, rule) {
  root <- sqrt(vp * pmax(vc, 0))
  vp * c^2 + vc * p^2 +
    switch(rule, independent = 0, goodman = -vp * vc, correlated = 2 * p * c * r * root, legacy = r * root)
}

above_zero <- function(x) ifelse(is.finite(x) & x > 0, x, NA_real_)

delta_index <- function(records, binomial, positive, dropped_years, method) {
  counts <- yearly_counts(records, dropped_years)
  logit <- lsmeans_for(binomial, counts$year)
  log_mean <- lsmeans_for(positive, counts$year)
  status <- year_status(counts, logit$estimate, log_mean$estimate, dropped_years)
  fitted <- status %in% c("ok", "all_positive")

  p <- ifelse(status == "all_positive", 1, ifelse(fitted, stats::plogis(logit$estimate), NA))
  vp <- ifelse(status == "all_positive", 0, (stats::dlogis(logit$estimate) * logit$se)^2)
  s2 <- utils::tail(positive$variances$variance, 1)
  moments <- matrix(NA_real_, length(status), 2)
  for (i in which(fitted)) {
    moments[i, ] <- positive_mean(log_mean$estimate[i], log_mean$se[i]^2, s2, positive$lo_df,
                                  method$bias_correction)
  }
  mean_catch <- above_zero(moments[, 1])
  index <- p * mean_catch

  given <- !is.na(index)
  r <- trend_correlation(p[given], exp(log_mean$estimate + log_mean$se^2 / 2)[given])
  variance <- product_variance(p, vp, mean_catch, moments[, 2], r, method$product_variance)
  se <- sqrt(above_zero(variance))
  cv <- se / index
  spread <- exp(method$interval_z * sqrt(log1p(cv^2)))
  level <- if (!any(given)) NA else if (method$scale == "max") max(index[given]) else mean(index[given])
  nominal_se <- switch(method$nominal_cv, se = counts$sd / sqrt(counts$n), sd = counts$sd, model_se = se)

  none <- status == "no_positives"
  data.frame(
    year = counts$year, status = status, n = counts$n, n_positive = counts$n_positive,
    nominal = counts$nominal, nominal_cv = nominal_se / above_zero(counts$nominal),
    proportion = ifelse(none, 0, p), positive_mean = mean_catch, index = ifelse(none, 0, index),
    se = se, cv = cv, lcl = index / spread, ucl = index * spread, scaled = index / level
  )
}
