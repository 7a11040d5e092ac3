# Type 3 tests: a Wald test of each fixed term, given all the others.

# The places of each term's columns among all the columns of the design, aliased ones included.
term_places <- function(part) {
  widths <- lengths(lapply(part$fixed, column_labels, part$frame))
  unname(split(1 + seq_len(sum(widths)), factor(rep(seq_along(widths), widths), seq_along(widths))))
}

# One variable's columns, averaged equally over a factor's levels, or at a covariate's mean.
averaged_columns <- function(column, frame) {
  count <- nlevels(frame$data[[column]])
  if (count > 0) rep(1 / count, count - 1) else as.vector(frame$coding[[column]](mean(frame$data[[column]])))
}

# The contrasts that a term's test sets to 0, one in each row. A main effect is averaged over the
# other variable of each interaction that holds it.
type3_contrasts <- function(tested, part, places) {
  term <- part$fixed[[tested]]
  own <- diag(length(places[[tested]]))
  contrasts <- matrix(0, nrow(own), part$design$width)
  contrasts[, places[[tested]]] <- own
  for (i in which(lengths(part$fixed) > length(term))) {
    interaction <- part$fixed[[i]]
    if (!term %in% interaction || length(places[[i]]) == 0) next
    other <- t(averaged_columns(setdiff(interaction, term), part$frame))
    contrasts[, places[[i]]] <- if (interaction[1] == term) other %x% own else own %x% other
  }
  contrasts
}

# The combinations of some contrasts that the records determine.
estimable_contrasts <- function(contrasts, design) {
  if (design$rank == design$width || nrow(contrasts) == 0) return(contrasts)
  undetermined <- svd(contrasts %*% estimability::nonest.basis(design$qr), nu = nrow(contrasts), nv = 0)
  t(undetermined$u[, seq_len(nrow(contrasts)) > sum(undetermined$d > 1e-8), drop = FALSE]) %*% contrasts
}

# The containment rule, for each fixed term. There is no F test unless a scale was estimated.
denominator_df <- function(part) {
  fit <- part$fit
  family <- part$family
  # A negative binomial's own dispersion is no scale.
  has_scale <- family$takes_pearson || fit$n_dispersions > 0
  if (length(fit$own) > 0) has_scale <- family$weights_divide_variance
  if (!has_scale) return(NA_real_)
  added <- vapply(fit$random, containment_df, 0, frame = part$frame, design = part$design)
  residual <- fit$n_rows - part$design$rank - max(0, added)
  above_zero(vapply(part$fixed, function(term) {
    contains <- vapply(fit$random, function(random) all(term %in% random), TRUE)
    if (any(contains & added > 0)) min(added[contains & added > 0]) else residual
  }, 0))
}

type3_table <- function(part, study) {
  estimates <- part_estimates(part)
  places <- term_places(part)
  tests <- vapply(seq_along(part$fixed), function(tested) {
    contrasts <- estimable_contrasts(type3_contrasts(tested, part, places), part$design)
    contrasts <- contrasts[, part$design$kept, drop = FALSE]
    if (nrow(contrasts) == 0 || all(estimates$vcov == 0)) return(c(nrow(contrasts), NA))
    value <- contrasts %*% estimates$coef
    c(nrow(contrasts), sum(value * solve(contrasts %*% estimates$vcov %*% t(contrasts), value, tol = 0)))
  }, numeric(2))
  df <- tests[1, ]
  chi_square <- tests[2, ]
  denominator <- denominator_df(part)
  f_value <- chi_square / df + 0 * denominator
  data.frame(
    term = vapply(part$fixed, term_label, "", study$variables), df, chi_square,
    p_value = stats::pchisq(chi_square, df, lower.tail = FALSE), denominator_df = denominator, f_value,
    f_p_value = stats::pf(f_value, df, denominator, lower.tail = FALSE)
  )
}
