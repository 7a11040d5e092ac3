# A separate step, taken only after two engines have been found to differ: here R is shown
# estimates and asked what its own likelihood makes of them. No fit ever starts from them.
#
# A `point` has the part's name, `coefficients` (in the covariates' own units, in column order)
# and `variances` (the random terms', then the residual or dispersion). A Tweedie's has `power` too.

point_sd <- function(point) sqrt(utils::head(point$variances, -1))

# The model with the family's own parameters as the point has them. Pearson's dispersion is not
# the one at which a likelihood is reported, so the best one for `beta` takes its place.
# `likelihood_of` makes a package's likelihood from a model.
at_point_own <- function(likelihood_of, model, method, point, beta) {
  estimated <- names(model$family$own_scales(model))
  given <- c(dispersion = utils::tail(point$variances, 1), power = point[["power"]])
  if (!all(estimated %in% names(given))) refuse("The point must give the Tweedie's power.")
  model$own[estimated] <- given[estimated]
  if (length(estimated) > 0 && model$family$takes_pearson && covariance_kind(model, method) == "expected") {
    model$own <- with_best_dispersion(likelihood_of(model), model, beta)
  }
  model
}

score_laplace <- function(engine, plan, model, method, point) {
  beta <- as.vector(plan$unit_change %*% point$coefficients)
  own <- at_point_own(engine$package$laplace, model, method, point, beta)$own
  if (all(point_sd(point) == 0)) model$groups <- list()
  engine$package$laplace(model)$deviance(beta, point_sd(point)[seq_along(model$groups)], own)
}

# A normal model takes only the point's variance ratios, theta, and solves for the rest.
# `objective_at(theta)` gives the package's functions for the response that is to be scored.
score_ratios <- function(objective_at, plan, model, point, reml, held) {
  theta <- point_sd(point) / sqrt(utils::tail(point$variances, 1))
  objective <- objective_at(theta)
  residual <- if (held) 1 else objective$solve(theta)$pwrss / (nrow(model$X) - reml * ncol(model$X))
  objective$report(theta, residual)$minus_2_loglik + reml * 2 * sum(log(abs(diag(plan$unit_change))))
}

score_normal <- function(engine, plan, model, method, point) {
  objective <- engine$package$normal(model, method$reml, FALSE)(model$y, model$weights)
  score_ratios(function(theta) objective, plan, model, point, method$reml, FALSE)
}

score_pseudo <- function(engine, plan, model, method, point) {
  held <- holds_dispersion(model, method)
  objective_for <- engine$package$normal(model, TRUE, held)
  objective_at <- function(theta) settled_objective(objective_for, model, theta)
  score_ratios(objective_at, plan, model, point, TRUE, held)
}

# The objective on the pseudo-data that these variance ratios lead to, from the predictor `eta`.
settled_objective <- function(objective_for, model, theta, eta = model$family$observed_predictor(model)) {
  change <- Inf
  for (pass in seq_len(MOST_PASSES)) {
    data <- pseudo_data(model, eta)
    objective <- objective_for(data$z, data$w)
    moved <- objective$solve(theta)$predictor
    last_change <- change
    change <- max(abs(moved - eta))
    if (change < 1e-11 || (change < 1e-7 && change >= last_change)) return(objective)
    eta <- moved
  }
  refuse("the pseudo-data do not settle at these variances")
}

# `folder` holds request.json, with the part's formula given, records.csv and point.json.
# `task` is "score" or "shortcuts".
cpue_score_json <- function(folder, task) {
  before <- options(contrasts = c("contr.treatment", "contr.poly"))
  on.exit(options(before))
  request <- jsonlite::read_json(file.path(folder, "request.json"))
  point <- jsonlite::read_json(file.path(folder, "point.json"), simplifyVector = TRUE)
  study <- read_study(request, as.list(utils::read.csv(file.path(folder, "records.csv"))))
  check_choice("the point's part", point$part, names(study$parts))
  plan <- plan_part(study$parts[[point$part]], study)
  reason <- plan$family$no_estimator(request$engine, plan$random, study$method)
  if (!is.null(reason)) refuse(reason)
  model <- model_rows(plan, plan$random, study$method)
  engine <- make_engine(request$engine, !isFALSE(request$tight))
  at_point <- function(f) f(engine, plan, model, study$method, point)
  if (task == "score") return(as_json(list(minus_2_loglik = at_point(plan$estimator$score))))
  found <- suppressMessages(suppressWarnings(at_point(plan$estimator$shortcuts)))
  # The predictor is given for each of the study's records, with NA for one that was not fitted.
  row <- model$row[match(rownames(study$records), rownames(plan$frame$data))]
  as_json(list(
    minus_2_loglik = c(found$minus_2_loglik, NA_real_)[1],
    covariance = as.list(as.numeric(found$covariance)),
    predictor = if (!is.null(found$predictor)) as.list(unname(found$predictor)[row])
  ))
}
