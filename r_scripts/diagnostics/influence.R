# The influence of each term on each year, after Bentley et al. (2012).

# The sum of each record's predicted random effects: their joint mode, given the fit's other estimates.
predicted_effects <- function(part, method) {
  fit <- part$fit
  varying <- fit$variances > 0
  if (!any(varying)) return(numeric(nrow(part$frame$data)))
  model <- model_rows(part, fit$random[varying], method)
  model$own <- fit$own
  fixed <- as.vector(model$X %*% part_estimates(part)$coef)
  # Z is scaled by the SDs, so that the effects u are standard normal.
  Z <- Matrix::t(do.call(rbind, Map(function(group, sd) sd * Matrix::fac2sparse(group), model$groups,
                                    sqrt(fit$variances[varying]))))
  # A dispersion that is not among the family's own parameters divides its log-likelihood.
  scale <- if (length(fit$own) == 0) fit$residual else 1
  family <- if (!part$family$is_normal) part$family else list(
    minus_2_loglik = function(model, eta) sum(model$weights * (model$y - eta)^2),
    derivatives = function(model, eta) list(score = model$weights * (model$y - eta), curvature = model$weights)
  )
  predictor <- function(u) fixed + as.vector(Z %*% u)
  objective <- function(u) family$minus_2_loglik(model, predictor(u)) / scale + sum(u^2)
  u <- numeric(ncol(Z))
  for (iteration in 1:200) {
    slopes <- family$derivatives(model, predictor(u))
    information <- Matrix::crossprod(Z * sqrt(pmax(slopes$curvature, 0) / scale)) + Matrix::Diagonal(length(u))
    step <- as.vector(Matrix::solve(information, as.vector(Matrix::crossprod(Z, slopes$score)) / scale - u))
    if (max(abs(step)) < 1e-8) return(as.vector(Z %*% (u + step))[model$row])
    level <- objective(u)
    while (!isTRUE(objective(u + step) <= level + negligible(level))) step <- step / 2
    u <- u + step
  }
  refuse("the random effects did not settle")
}

# For each dependence among the design's columns, the fixed terms that take part in it.
aliased_terms <- function(part, places) {
  design <- part$design
  lost <- seq_len(design$width) > design$rank
  if (!any(lost)) return(list())
  root <- qr.R(design$qr)[seq_len(design$rank), , drop = FALSE]
  makes_up <- abs(backsolve(root[, !lost, drop = FALSE], root[, lost, drop = FALSE])) > 1e-7
  owner <- c(0, rep(seq_along(places), lengths(places)))[design$qr$pivot]
  unique(lapply(seq_len(sum(lost)), function(i) setdiff(c(owner[lost][i], owner[!lost][makes_up[, i]]), 0)))
}

# A number for each fixed term, shared by those that have a variable in common or are aliased.
# Year is the first term, and joins no others.
term_groups <- function(part, aliased) {
  source_of <- function(column) part$frame$variables[[column]]$column
  sources <- lapply(part$fixed, function(term) unlist(lapply(term, source_of)))
  sharing <- lapply(unique(unlist(sources)), function(source) which(vapply(sources, `%in%`, TRUE, x = source)))
  group <- seq_along(part$fixed)
  for (linked in lapply(c(sharing, aliased), setdiff, 1)) group[group %in% group[linked]] <- min(group[linked], Inf)
  group
}

# The mean of a term's columns over each year's records, less their mean over all records. A variable
# that interacts with year is measured from its average in the type 3 tests instead, so that the
# choice of the first level does not matter.
yearly_shift <- function(term, part) {
  frame <- part$frame
  cell <- cell_numbers(frame$data, c(term, "year"))
  cells <- frame$data[!duplicated(cell), ]
  columns <- all_columns(list(term), cells, frame$coding)[, -1, drop = FALSE]
  sums <- rowsum(columns * tabulate(cell), as.integer(cells$year))
  own <- sums / tabulate(frame$data$year)
  other <- setdiff(term, "year")
  with_year <- length(other) == 1 && any(vapply(part$fixed, setequal, TRUE, c("year", other)))
  if (!with_year || ncol(own) == 0) return(sweep(own, 2, colSums(sums) / nrow(frame$data)))
  average <- t(averaged_columns(other, frame))
  if (length(term) == 1) return(sweep(own, 2, average))
  years <- diag(nrow(own))[, -1, drop = FALSE]
  own - if (term[1] == "year") average %x% years else years %x% average
}

influence_table <- function(part, study) {
  frame <- part$frame
  rows <- function(fixed, random, shift) {
    shift <- shift - stats::weighted.mean(shift, tabulate(frame$data$year), na.rm = TRUE)
    data.frame(term = formula_label(fixed, random, study$variables),
               year = study$time$year[match(levels(frame$data$year), study$time$label)], influence = exp(shift))
  }
  places <- term_places(part)
  group <- term_groups(part, aliased_terms(part, places))
  fixed <- lapply(unique(group[-1]), function(number) {
    terms <- which(group == number)
    shifts <- matrix(0, nlevels(frame$data$year), part$design$width)
    for (i in terms) shifts[, places[[i]]] <- yearly_shift(part$fixed[[i]], part)
    shifts[abs(shifts) < 1e-12] <- 0
    shift <- as.vector(shifts[, part$design$kept, drop = FALSE] %*% part_estimates(part)$coef)
    rows(part$fixed[terms], list(), replace(shift, !is_estimable(shifts, part$design), NA))
  })
  random <- if (length(part$fit$random) > 0) {
    effect <- predicted_effects(part, study$method)
    rows(list(), part$fit$random, group_means(effect, as.integer(frame$data$year)))
  }
  do.call(rbind, c(fixed, list(random)))
}
