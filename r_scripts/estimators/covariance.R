# The two conventions for the covariance and the dispersion of a model that is not normal:
# `expected`, as in glm, and `observed`, as in glmmTMB.

# Pearson's chi-square over the residual DF. It is summed over the records, however they were merged.
pearson_dispersion <- function(model, beta) {
  count <- nrow(model$records)
  if (count == ncol(model$X)) return(NA_real_)
  each <- glm_rows(model$family, model$records, seq_len(count), model$family$own)
  slopes <- model$family$derivatives(each, as.vector(model$X %*% beta)[model$row])
  squares <- sum(slopes$score^2 / slopes$weight, na.rm = TRUE)
  # Residuals of 1e-10 of their means are the rounding error of an exact fit.
  if (squares < 1e-20 * sum(slopes$weight, na.rm = TRUE)) 0 else squares / (count - ncol(model$X))
}

# (X'WX)^-1. A dispersion that Pearson's will replace is left out of W.
expected_covariance <- function(model, fit) {
  if (!model$family$takes_pearson) model$own <- fit$own
  weight <- model$family$derivatives(model, as.vector(model$X %*% fit$coef))$weight
  chol2inv(chol(crossprod(model$X * sqrt(weight))))
}

covariance_kind <- function(model, method) {
  if (length(model$groups) > 0) return("observed")
  c(model$family$covariance, method[["covariance"]], "expected")[1]
}

# A package gives the inverse Hessian as `vcov`, (X'WX)^-1 as `unscaled`, or both. The one that the
# study asks for is reported if it is there, and the other becomes the alternative.
with_covariance <- function(fit, model, method) {
  family <- model$family
  fit$residual <- c(fit$own, dispersion = 1)[["dispersion"]]
  if (is.null(fit$unscaled) || length(model$groups) > 0) return(fit)
  pearson <- if (family$takes_pearson) pearson_dispersion(model, fit$coef) else 1
  if (is.na(pearson)) {
    warning("there are no residual degrees of freedom, so the dispersion is held at 1")
    pearson <- 1
  }
  other <- list(kind = "conditional", vcov = pearson * fit$unscaled)
  if (is.null(fit$vcov) || covariance_kind(model, method) == "expected") {
    other <- list(kind = "full_hessian", vcov = fit$vcov)
    fit$vcov <- pearson * fit$unscaled
    if (family$takes_pearson) fit$residual <- pearson
    if (!family$is_canonical) fit$optimizer$se_kind <- "conditional"
  }
  if (!family$is_canonical && !is.null(other$vcov)) fit$alternative <- function() other
  fit
}
