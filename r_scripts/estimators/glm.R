# A generalized linear model with no random term, followed to its optimum even if that is infinite.
# Here and in the families, `eta` is the linear predictor without the offset.

# Number the rows of a model: the records of a cell share one if they have the same `key`.
merged_rows <- function(cell, key) cell_numbers(data.frame(cell, key), c("cell", "key"))

# The family's response for rows of records. `row` says which row each record belongs to.
glm_rows <- function(family, records, row, own = family$own) {
  c(family$response(records, row), list(family = family, own = own, records = records, row = row))
}

# One Newton step, and the fall in -2 log L that it promises. Unlike glm's own step, it lets a fitted
# value come as close as it will to the limit of its range. `cell` is each row's row in `X`.
glm_step <- function(model, eta, X, cell) {
  slopes <- model$family$derivatives(model, eta)
  score <- cell_sums(slopes$score, cell)
  root_weight <- sqrt(pmax(cell_sums(slopes$curvature, cell), 1e-20))
  step <- qr.coef(qr(X * root_weight, tol = 1e-15), score / root_weight)
  step[is.na(step)] <- 0
  change <- as.vector(X %*% step)
  list(coef = step, eta = change[cell], gain = sum(score * change))
}

# The lowest value of the family's objective that a design can reach with the family's own
# parameters held, and whether it takes an infinite effect to reach it.
#
# Under separation glm reports convergence, or overshoots. So the fit is carried on with halved
# steps until there is nothing to gain. At a finite optimum the steps have then shrunk to nothing;
# under separation each one still moves some linear predictor: a logit by about 1, a cloglog by 0.03.
glm_limit <- function(family, records, design, own = family$own) {
  row <- merged_rows(design$cell, family$row_key(records))
  model <- glm_rows(family, records, row, own)
  cell <- design$cell[!duplicated(row)]
  objective <- function(eta) family$glm_objective(model, eta)
  coef <- replace(numeric(ncol(design$X)), 1, mean(family$observed_predictor(model)))
  eta <- as.vector(design$X %*% coef)[cell]
  for (iteration in 1:200) {
    step <- glm_step(model, eta, design$X, cell)
    highest <- objective(eta) + negligible(objective(eta))
    size <- min(1, max(3, abs(eta - mean(eta)), abs(mean(eta))) / max(abs(step$eta)))
    while (any(size * step$eta != 0) && !isTRUE(objective(eta + size * step$eta) <= highest)) size <- size / 2
    coef <- coef + size * step$coef
    eta <- eta + size * step$eta
    if (step$gain < 1e-12 || size * max(abs(step$eta)) < 1e-12) break
  }
  list(coef = coef, objective = objective(eta), separated = max(abs(step$eta)) > 0.01)
}

# Scores designs for forward selection. `saturated` is the objective when `n_rows` rows are fitted
# exactly. A family that takes Pearson's dispersion has no AIC here.
glm_scorer <- function(family, records, saturated, n_rows, own = family$own) {
  function(design) {
    limit <- glm_limit(family, records, design, own)
    deviance <- limit$objective - saturated
    score <- list(deviance = if (deviance < 1e-9) 0 else deviance, df = n_rows - design$rank,
                  parameters = design$rank + sum(own > 0), minus_2_loglik = limit$objective, dispersion = 1)
    if (!family$takes_pearson) return(score)
    family$own <- own
    cells <- list(family = family, records = records, X = design$X, row = design$cell)
    replace(score, c("parameters", "dispersion"), list(NA_real_, pearson_dispersion(cells, limit$coef)))
  }
}
