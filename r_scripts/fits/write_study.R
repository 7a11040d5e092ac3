# Turn your fitted models into a study that `cpue-parity verify` can check:
#
#   source("write_study.R")
#   cpue_write_study(binomial_fit, positive_fit, out = "check/survey.toml")
#
# ...   Fits by lm, glm, glm.nb, lmer, glmer or glmmTMB, or lists that hold them.
# out   The study's file. Its records, your coefficients and a description of the fits go beside it.
# use   Which of several fits to take, by number or by name.
# year  The variable that is the year, if its name and its levels do not show that.
#
# This file stands alone and needs no package. It reads only what the objects hold, and calls no
# method of lme4 or glmmTMB, so a fit that another version saved will do.

cpue_write_study <- local({

refuse <- function(...) {
  stop(structure(class = c("cpue_refusal", "error", "condition"), list(message = paste0(...))))
}

`%or%` <- function(x, otherwise) if (length(x) == 0) otherwise else x

# Old files do not say how their text is encoded.
utf8 <- function(text) {
  text <- as.character(text)
  if (length(text) == 0) return(text)
  unknown <- Encoding(text) == "unknown"
  Encoding(text)[unknown] <- ifelse(validUTF8(text[unknown]), "UTF-8", "latin1")
  enc2utf8(text)
}

written <- function(expression) utf8(paste(deparse(expression, 500), collapse = " "))

squeezed <- function(text) trimws(gsub("[\\s\\p{Z}\\p{C}]+", " ", text, perl = TRUE))

# Adds a sentence to those with which the study opens.
noted <- function(model, ...) replace(model, "notes", list(c(model$notes, paste0(...))))

# The function that an expression calls, without its package, or "".
called <- function(expression) if (is.call(expression)) sub(".*::", "", written(expression[[1]])) else ""

# ---- Finding the fits -------------------------------------------------------------------------

PROGRAMS <- c(lm = "lm", aov = "lm", glm = "glm", negbin = "glm.nb", lmerMod = "lmer",
              lmerModLmerTest = "lmer", glmerMod = "glmer", glmmTMB = "glmmTMB")

is_model <- function(x) {
  if (isS4(x)) return(!is.null(attr(x, "call")) || grepl("fit|mod", class(x)[1], ignore.case = TRUE))
  if (!is.list(x) || !is.object(x) || is.data.frame(x) || grepl("^summary", class(x)[1])) return(FALSE)
  any(c("terms", "coefficients", "formula", "modelInfo") %in% c(names(unclass(x)), names(unclass(x)[["call"]])))
}

# Every model in `x`, however deep, under the name by which R would reach it.
models_in <- function(x, path = "") {
  itself <- if (is_model(x)) stats::setNames(list(x), if (nzchar(path)) path else "fit") else list()
  if (!is.list(x) || isS4(x) || "lm" %in% class(x) || "glmmTMB" %in% class(x)) return(itself)
  x <- unclass(x)
  keys <- utf8(names(x) %or% character(length(x)))
  paths <- ifelse(nzchar(keys), paste0(path, if (nzchar(path)) "$", keys), paste0(path, "[[", seq_along(x), "]]"))
  do.call(c, lapply(seq_along(x), function(i) models_in(x[[i]], paths[i]))) %or% itself
}

# A fit's description, or else its refusal. Either has `name` and `title`.
tried <- function(fit, name) {
  program <- unname(PROGRAMS[class(fit)[1]])
  model <- tryCatch({
    if (is.na(program)) refuse("only fits by lm, glm, glm.nb, lmer, glmer and glmmTMB can be checked")
    read <- switch(program, lmer = , glmer = read_lme4, glmmTMB = read_glmmtmb, read_glm)
    read(fit, program)
  }, error = function(e) {
    damaged <- if (!inherits(e, "cpue_refusal")) "the object lacks something that such a fit should hold: "
    list(refusal = paste0(damaged, conditionMessage(e)))
  })
  title <- if (is.na(program)) class(fit)[1] else program
  if (is.null(model$refusal)) {
    title <- sprintf("%s, %s, %d rows: %s", title, model$family$name, nrow(model$frame), written(model$formula))
  }
  c(model, list(name = name, title = title, program = program))
}

# The binomial fit comes first.
chosen <- function(fits, use) {
  if (length(fits) == 0) refuse("There is no fitted model in it. For a table of records, run `cpue-parity init DATA`.")
  read <- function(places) unname(Map(tried, fits[places], names(fits)[places]))
  choose <- function(...) {
    line <- function(m) paste0(m$name, " (", m$title, ")", if (!is.null(m$refusal)) ". Refused: ", m$refusal)
    lines <- sprintf("  %d  %s", seq_along(fits), one_line(vapply(read(seq_along(fits)), line, "")))
    refuse(..., " These were found:\n", paste(lines, collapse = "\n"), "\nChoose one fit, or one binomial fit and ",
           "one other, by number or name: `--use 1 --use 2`, or in R `use = c(1, 2)`.")
  }
  places <- match(utf8(use), names(fits))
  places[is.na(places)] <- match(use, seq_along(fits))[is.na(places)]
  if (anyNA(places)) choose("There is no fit called ", use[is.na(places)][1], ".")
  taken <- read(places %or% seq_along(fits))
  taken <- taken[!duplicated(lapply(taken, function(m) if (is.null(m$refusal)) m[c("title", "estimate")] else m$name))]
  for (model in taken[length(use) > 0 || length(taken) == 1]) {
    if (!is.null(model$refusal)) refuse(model$name, " (", model$title, ") is refused: ", model$refusal, ".")
  }
  if (!all(vapply(taken, function(m) is.null(m$refusal), NA))) choose("Not every fit can be checked.")
  binary <- vapply(taken, function(m) m$family$name == "binomial", NA)
  if (length(taken) > 2 || (length(taken) == 2 && sum(binary) != 1)) {
    choose("It is not clear which fits make the index.")
  }
  taken[order(!binary)]
}

# ---- Reading each class of fit ----------------------------------------------------------------
# A description has the `formula`, the `frame` with the `variables` that its columns were made by,
# the `family`, `y`, `weights`, `offset`, `contrasts`, `estimate` and `se`. `groups` names the
# random terms. `facts` are what verify needs to work out the fit's likelihood.

# The study's name for a family.
family_of <- function(family) {
  name <- tolower(sub("[(].*", "", family$family))
  if (name == "quasi") name <- c(mu = "quasipoisson", `mu^2` = "gamma", `mu(1-mu)` = "quasibinomial")[family$varfun]
  ours <- c(gaussian = "lognormal", binomial = "binomial", quasibinomial = "binomial", gamma = "gamma",
            poisson = "poisson", quasipoisson = "poisson", `negative binomial` = "nbinom2",
            nbinom1 = "nbinom1", nbinom2 = "nbinom2", tweedie = "tweedie")[name]
  if (is.na(ours)) refuse("the ", family$family, " family is not supported")
  links <- switch(ours, lognormal = "identity", binomial = c("logit", "cloglog"), "log")
  link <- sub("^mu\\^0$", "log", family$link)
  if (!link %in% links) {
    refuse("the ", link, " link is not supported in the ", family$family, " family, which takes ",
           paste(links, collapse = " or "))
  }
  list(name = unname(ours), link = link, quasi = name %in% c("quasibinomial", "quasipoisson"))
}

# A binomial response becomes a share, with its trials in the weights.
from_frame <- function(frame, family, y = frame[[1]], weights = frame[["(weights)"]]) {
  weights <- as.numeric(weights %or% rep(1, nrow(frame)))
  grouped <- NCOL(y) == 2 && family$name == "binomial"
  if (grouped) {
    weights <- weights * rowSums(y)
    y <- y[, 1] / pmax(rowSums(y), 1e-300)
  }
  if (NCOL(y) > 1) refuse("a response of several columns is not supported")
  y <- as.numeric(if (is.factor(y)) y != levels(y)[1] else y)
  list(frame = frame, variables = as.list(attr(attr(frame, "terms"), "variables"))[-1], family = family,
       y = y, weights = weights, grouped = family$name == "binomial" && (grouped || !all(y %in% 0:1)))
}

bernoulli_deviance <- function(model, mu) {
  -2 * sum(model$weights * (model$y * log(mu) + (1 - model$y) * log1p(-mu)))
}

read_glm <- function(fit, program) {
  family <- family_of(fit[["family"]] %or% stats::gaussian())
  if (family$name == "nbinom2" && program == "glm") refuse("its theta was given and not estimated. Use glm.nb")
  if (is.null(fit[["qr"]]$qr)) refuse("it has lost its QR decomposition, and so its SEs")
  if (is.null(fit[["model"]])) {
    slope <- if (program == "lm") 1 else fit$family$mu.eta(fit$linear.predictors)
    y <- fit[["y"]] %or% (fit$fitted.values + fit$residuals * slope)
    if (is.null(fit[["y"]]) && family$name != "lognormal") y <- round(y, 10)
    model <- from_frame(rebuilt_frame(fit), family, y, fit[[if (program == "lm") "weights" else "prior.weights"]])
  } else {
    model <- from_frame(fit$model, family)
  }
  known <- family$name %in% c("binomial", "poisson", "nbinom2") && !family$quasi
  table <- suppressWarnings(if (program == "lm") stats::summary.lm(fit) else stats::summary.glm(fit, if (known) 1))
  facts <- list(scale = table[["dispersion"]] %or% table$sigma^2)
  if (family$name == "tweedie") {
    model$family$power <- round(log2(fit$family$variance(2)), 12)
    if (model$family$power <= 1 || model$family$power >= 2) refuse("a Tweedie's power must be above 1 and below 2")
  }
  if (program == "glm.nb") {
    facts <- list(scale = 1 / fit$theta, minus_2_loglik = -fit$twologlik)
  } else if (family$name != "lognormal") {
    facts$deviance <- if (family$name == "binomial") bernoulli_deviance(model, fit$fitted.values) else fit$deviance
  }
  place <- match(seq_along(fit$coefficients), fit$qr$pivot[seq_len(fit$rank)])
  c(model, list(
    formula = stats::formula(fit$terms), stored_terms = fit$terms, offset = fit[["offset"]],
    contrasts = fit[["contrasts"]],
    levels = fit$xlevels, estimate = fit$coefficients, se = table$coefficients[, 2][place],
    facts = facts, lag = if (family$name != "lognormal") lag_of(fit, known)[place]
  ))
}

# glm takes its SEs from the weights of the step before its last. This is each SE over the one that
# the weights at the estimates give.
lag_of <- function(fit, known_dispersion) {
  used <- fit$weights > 0
  mu <- fit$fitted.values
  variance <- if (is.null(fit[["theta"]])) fit$family$variance(mu) else mu + mu^2 / fit$theta
  fresh <- fit$prior.weights * fit$family$mu.eta(fit$linear.predictors)^2 / variance
  kept <- seq_len(fit$rank)
  inverse <- backsolve(qr.R(fit$qr)[kept, kept, drop = FALSE], diag(fit$rank))
  change <- crossprod(qr.Q(fit$qr)[, kept, drop = FALSE] * sqrt(fresh / fit$weights)[used])
  squares <- fit$residuals[used]^2
  dispersion <- if (known_dispersion) 1 else sum(fresh[used] * squares) / sum(fit$weights[used] * squares)
  sqrt(rowSums(inverse^2) / rowSums(inverse %*% solve(change, tol = 0) * inverse) / dispersion)
}

# Under model = FALSE a glm still has its data. Failing that, the design shows each main effect.
rebuilt_frame <- function(fit) {
  terms <- fit$terms
  rows <- names(fit$residuals)
  frame <- structure(list(), class = "data.frame", row.names = rows %or% seq_along(fit$residuals))
  factors <- attr(terms, "factors")
  if (is.data.frame(fit[["data"]]) && all(rows %in% rownames(fit$data))) {
    environment(terms) <- asNamespace("splines")
    whole <- tryCatch(stats::model.frame(terms, fit$data, na.action = NULL), error = function(e) NULL)
    if (!is.null(whole)) return(whole[match(rows, rownames(fit$data)), , drop = FALSE])
  }
  lost <- "it was fitted with model = FALSE, and its records cannot be recovered. Fit it again without that"
  if (nrow(fit$qr$qr) != nrow(frame)) refuse(lost)
  design <- qr.X(fit$qr, ncol = length(fit$coefficients)) / sqrt(fit[["weights"]] %or% 1)
  colnames(design) <- names(fit$coefficients)
  for (i in seq_len(nrow(factors))) {
    label <- rownames(factors)[i]
    name <- gsub("^`|`$", "", label)
    levels <- fit$xlevels[[name]] %or% if (name %in% names(fit$contrasts)) c("FALSE", "TRUE")
    frame[[name]] <- NA
    if (!any(factors[i, ] > 0)) next
    if (!label %in% colnames(factors)) refuse(lost)
    if (is.null(levels)) {
      columns <- design[, startsWith(colnames(design), label), drop = FALSE]
      columns <- columns[, grepl("^[0-9]*$", substring(colnames(columns), nchar(label) + 1)), drop = FALSE]
      colnames(columns) <- substring(colnames(columns), nchar(label) + 1)
      frame[[name]] <- signif(columns, 13)
      next
    }
    coding <- coding_of(levels, fit$contrasts[[name]], FALSE)
    if (all(paste0(label, levels) %in% colnames(design))) coding <- coding_of(levels, NULL, TRUE)
    columns <- design[, paste0(label, colnames(coding)), drop = FALSE]
    nearness <- sweep(columns %*% t(coding), 2, rowSums(coding^2) / 2)
    frame[[name]] <- factor(levels[max.col(nearness, "first")], levels)
  }
  structure(frame, terms = terms)
}

intercepts_of <- function(columns) {
  if (!all(vapply(columns, identical, NA, "(Intercept)"))) {
    refuse("random slopes are not supported, only intercepts such as (1 | vessel)")
  }
  names(columns)
}

read_lme4 <- function(fit, program) {
  slots <- attributes(fit)
  fields <- function(object) attr(object, ".xData")
  response <- fields(slots$resp)
  predictor <- fields(slots$pp)
  sizes <- as.list(c(slots$devcomp$cmp, slots$devcomp$dims))
  if (isTRUE(sizes[["nAGQ"]] > 1)) refuse("adaptive quadrature (nAGQ above 1) is not supported. Fit it with nAGQ = 1")
  family <- family_of(if (program == "lmer") stats::gaussian() else response$family)
  model <- from_frame(slots$frame, family)
  groups <- intercepts_of(slots$cnms)
  reml <- isTRUE(sizes[["REML"]] > 0 || !is.na(slots$devcomp$cmp["REML"]))
  scale <- if (family$name %in% c("lognormal", "gamma")) sizes[[if (reml) "sigmaREML" else "sigmaML"]]^2 else 1
  # Only the upper triangle of VtV is filled in, and chol reads no more.
  covariance <- scale * chol2inv(chol(predictor$VtV - crossprod(predictor$RZX)))
  if (program == "glmer" && isTRUE(sizes[["nAGQ"]] == 1)) {
    fixed <- -seq_along(slots$theta)
    full <- tryCatch(2 * solve(slots$optinfo$derivs$Hessian)[fixed, fixed, drop = FALSE], error = function(e) NULL)
    if (length(full) > 0 && all(is.finite(full)) && min(eigen(full, TRUE, TRUE)$values) > 0) covariance <- full
  }
  facts <- list(scale = scale, variances = scale * slots$theta^2)
  if (family$name == "nbinom2") facts$scale <- response$family$variance(1) - 1
  if (program == "lmer") {
    facts$minus_2_loglik <- slots$devcomp$cmp[[if (reml) "REML" else "dev"]]
  } else if (family$name == "binomial") {
    facts$penalized <- bernoulli_deviance(model, response$mu) + sizes$ussq
  } else {
    facts$penalized <- sizes[["dev"]] - sizes$ldL2
  }
  doubts <- c(if (isTRUE(sizes[["nAGQ"]] == 0)) "With nAGQ = 0", if (family$name == "gamma") "In the gamma family")
  c(model, list(
    formula = attr(slots$frame, "formula"), offset = stats::model.offset(slots$frame),
    contrasts = attr(predictor$X, "contrasts"),
    estimate = stats::setNames(slots$beta, colnames(predictor$X)), se = sqrt(diag(covariance)),
    groups = groups, grouping = as.list(slots$flist), reml = reml, facts = facts,
    notes = sprintf("%s glmer does not maximize the likelihood, so verify may well find a discrepancy.", doubts)
  ))
}

read_glmmtmb <- function(fit, program) {
  info <- fit$modelInfo
  data <- fit$obj$env$data
  if (!is.list(info$family)) info$family <- list(family = info[["familyStr"]] %or% info$family, link = info$link)
  family <- family_of(info$family)
  values <- split(unname(fit$fit$par), sub("^betadisp$", "betad", sub("^thetaf$", "psi", names(fit$fit$par))))
  reml <- isTRUE(info$REML)
  normal <- family$name == "lognormal"
  if (length(all.vars(info$allForm$ziformula)) > 0 || "betazi" %in% names(fit$fit$parfull)) {
    refuse("zero inflation is not supported")
  }
  if (length(all.vars(info$allForm$dispformula)) > 0 || (normal && is.null(values[["betad"]]))) {
    refuse("a dispersion formula is not supported")
  }
  if (length(info[["map"]]) > 0) refuse("parameters that `map` holds fixed are not supported")
  if (length(info[["priors"]]) > 0) refuse("priors are not supported")
  if (reml && !normal) refuse("REML is supported only in the Gaussian family")
  if (is.null(fit[["sdr"]])) refuse("it was fitted with se = FALSE, so it has no SEs")
  model <- from_frame(fit$frame, family)
  value <- 2 * fit$fit$objective
  weights <- model$weights[model$weights > 0]
  if (family$name == "binomial") {
    value <- value + 2 * sum(data$weights * lchoose(data$size, data$yobs))
  } else if (normal && abs(mean(weights) - 1) < 1e-12) {
    value <- value - sum(log(weights))
  } else if (family$name %in% c("lognormal", "gamma", "tweedie")) {
    model$copies <- weights
    if (any(weights != round(weights)) || sum(weights) > 1e6 + length(weights)) {
      refuse("in this family glmmTMB takes a weight as a count of records, and a study takes it to divide the ",
             "variance, as glm and lmer do. The two agree only for whole weights, or in a Gaussian model for ",
             "weights whose mean is 1")
    }
  }
  groups <- intercepts_of(info$reTrms$cond$cnms)
  if (length(values[["theta"]]) != length(groups)) {
    refuse("covariance structures are not supported, only intercepts such as (1 | vessel)")
  }
  design <- if (length(data[["X"]]) > 0) data[["X"]] else data[["XS"]]
  every <- fit$fit$parfull
  beta <- values[["beta"]] %or% unname(every[names(every) == "beta"])
  variances <- c(diag(fit$sdr$cov.fixed), fit$sdr$diag.cov.random)
  variances <- variances[c(names(fit$sdr$par.fixed), names(fit$sdr$par.random)) == "beta"]
  scale <- exp((values[["betad"]] %or% 0) * if (family$name %in% c("gamma", "nbinom2")) -1 else 1)
  if (normal) {
    # Some versions keep the log variance and some the log SD. The residuals show which.
    marginal <- model$y - data$offset - as.vector(design %*% every[names(every) == "beta"])
    conditional <- marginal - if (length(groups) > 0) as.vector(data$Z %*% every[names(every) == "b"]) else 0
    residual <- sum(model$weights * marginal * conditional) / (sum(model$weights) - reml * length(beta))
    scale <- scale^which.min(abs(scale^(1:2) - residual))
  }
  facts <- list(scale = scale, variances = exp(2 * as.numeric(values[["theta"]])), minus_2_loglik = as.numeric(value))
  if (family$name == "tweedie") facts$power <- 1 + stats::plogis(values$psi)
  c(model, list(
    formula = info$allForm$formula, offset = data$offset,
    contrasts = attr(design, "contrasts") %or% info[["contrasts"]],
    estimate = stats::setNames(beta, colnames(design)), se = sqrt(ifelse(variances > 0, variances, NA)),
    groups = groups, grouping = as.list(info$reTrms$cond$flist), reml = reml, facts = facts
  ))
}

# ---- Variables, and which of them is the year -------------------------------------------------

# The columns that a factor puts into a design: its contrasts, or else one for each level.
coding_of <- function(levels, contrast, every_level) {
  if (every_level) return(structure(diag(length(levels)), dimnames = list(levels, levels)))
  contrast <- contrast %or% "contr.treatment"
  if (is.character(contrast)) {
    if (!grepl("^contr[.](treatment|SAS|sum|helmert|poly)$", contrast)) {
      refuse("the contrasts ", contrast, " are not supported. Give the fit their matrix")
    }
    contrast <- get(contrast, asNamespace("stats"))
  }
  coding <- as.matrix(if (is.function(contrast)) contrast(levels) else contrast)
  structure(coding, dimnames = list(levels, utf8(colnames(coding) %or% seq_len(ncol(coding)))))
}

# A name that a formula can hold. A factor takes that of the column inside factor() and the like.
name_of <- function(expression, is_factor) {
  inside <- all.vars(expression)
  text <- if (is_factor && length(inside) == 1) utf8(inside) else written(expression)
  if (called(expression) == "$") text <- written(expression[[3]])
  if (called(expression) %in% c("poly", "ns", "bs")) text <- paste(called(expression), utf8(inside[1]))
  name <- gsub("^_|_$", "", gsub("[^\\p{L}\\p{N}]+", "_", text, perl = TRUE))
  substr(sub("^(?!\\p{L})", "x", name, perl = TRUE), 1, 40)
}

variable_of <- function(model, expression) {
  place <- Position(function(each) identical(each, expression), model$variables)
  if (is.na(place)) place <- match(written(expression), utf8(names(model$frame)))
  if (is.na(place)) return(NULL)
  key <- names(model$frame)[place]
  values <- model$frame[[place]]
  if (is.logical(values)) values <- factor(values, c(FALSE, TRUE))
  if (is.character(values) || !is.null(model$levels[[key]])) {
    values <- factor(as.character(values), model$levels[[key]] %or% sort(unique(values)), exclude = NULL)
  }
  variable <- list(name = name_of(expression, is.factor(values)), text = written(expression), values = values)
  if (!is.factor(values)) return(replace(variable, "values", list(as.matrix(unclass(values)))))
  levels(variable$values) <- utf8(paste(levels(values)))
  variable$contrast <- model$contrasts[[key]] %or% attr(values, "contrasts") %or% if (is.ordered(values)) "contr.poly"
  variable
}

# Adds `fixed`, the variables by R's label; `terms`, in which 2 marks a variable that has a column
# for each level; and `random`, each term's variables.
with_variables <- function(model) {
  terms <- model$stored_terms %or% stats::terms(model$formula)
  expressions <- as.list(attr(terms, "variables"))[-1]
  is_bar <- function(x) if (called(x) %in% c("us", "diag", "homdiag")) is_bar(x[[2]]) else called(x) %in% c("|", "||")
  table <- attr(terms, "factors") %or% matrix(0, length(expressions), 0)
  bars <- vapply(expressions, is_bar, NA) & length(model$groups) > 0
  table <- table[, colSums(table[bars, , drop = FALSE]) == 0, drop = FALSE]
  used <- rowSums(table) > 0
  model$fixed <- stats::setNames(lapply(expressions[used], variable_of, model = model), utf8(rownames(table)[used]))
  if (any(lengths(model$fixed) == 0)) refuse("its model frame lacks ", names(model$fixed)[lengths(model$fixed) == 0][1])
  table <- table[used, , drop = FALSE]
  if (attr(terms, "intercept") == 0) {
    is_factor <- vapply(model$fixed, function(v) is.factor(v$values), NA)
    table[utils::head(which(table > 0 & is_factor), 1)] <- 2
  }
  model$terms <- lapply(seq_len(ncol(table)), function(j) {
    stats::setNames(table[, j], names(model$fixed))[table[, j] > 0]
  })
  model$random <- lapply(model$groups, function(group) {
    split <- function(x) if (called(x) %in% c(":", "(")) do.call(c, lapply(as.list(x)[-1], split)) else list(x)
    expression <- tryCatch(parse(text = group)[[1]], error = function(e) as.name(group))
    variables <- lapply(split(expression), variable_of, model = model)
    if (any(lengths(variables) == 0)) {
      variables <- list(list(name = name_of(expression, TRUE), text = group, values = model$grouping[[group]]))
    }
    lapply(variables, function(v) if (is.factor(v$values)) v else replace(v, "values", list(factor(v$values[, 1]))))
  })
  model
}

YEAR_WORDS <- paste0("year|yr|^f?yy|^f?y$|(^|_)f?(an+o|a\u00f1o|anio|an+ee|ann\u00e9e|an|jahr|jaar|",
                     "[a\u00e5]r|aar|rok|vuosi|tahun|temporada|yq)(_|f?$)|\u5e74|\u0433\u043e\u0434")

# For each level of the year, its `year`, any `period`, and the `label` of that time step.
# NULL if the levels hold no years.
steps_of <- function(levels) {
  parts <- regmatches(levels, regexec("^\\D*((?:18|19|20|21)\\d\\d)(\\D*)(\\d*)\\D*$", levels, perl = TRUE))
  if (any(lengths(parts) == 0)) return(NULL)
  parts <- do.call(rbind, parts)
  year <- as.integer(parts[, 2])
  rest <- as.numeric(sub("^$", "0", parts[, 4]))
  if (all(nchar(parts[, 4]) %in% c(2, 4) & rest %% 100 == (year + 1) %% 100) && !anyDuplicated(year)) {
    year <- sprintf("%d/%02d", year, (year + 1) %% 100)
  }
  if (!anyDuplicated(year)) return(list(year = year, label = as.character(year)))
  share <- as.numeric(paste0("0.", parts[, 4], "0"))
  period <- rest
  for (count in c(12, 4)) {  # As in 1990.25 or 1990.375.
    in_halves <- share * 2 * count
    if (all(parts[, 3] %in% c(".", "")) && any(parts[, 3] == ".") && all(abs(in_halves - round(in_halves)) < 0.02)) {
      period <- round(in_halves) %/% 2 + 1
    }
  }
  label <- paste(year, period, sep = "-")
  if (!anyDuplicated(label) && max(period) <= 53) list(year = year, period = period, label = label)
}

# Adds `year`, R's label for that variable, and `steps`.
with_year <- function(model, wanted) {
  factors <- Filter(function(v) is.factor(v$values), model$fixed)
  names <- vapply(factors, function(v) v$name, "")
  levels <- lapply(factors, function(v) levels(droplevels(v$values)))
  is_named <- grepl(YEAR_WORDS, tolower(names))
  has_years <- !vapply(lapply(levels, steps_of), is.null, NA)
  merit <- 3 * has_years + 2 * is_named + (tolower(names) == "year")
  if (!is.null(wanted)) merit <- names == utf8(wanted) | names(factors) == utf8(wanted)
  if (!any(merit > 0)) {
    refuse("an index needs the year as a fixed factor, as in factor(year), and none of its factors (",
           toString(names %or% "it has none"), ") is ", wanted %or% "named like a year or holds years",
           ". If one is the year, name it in R: cpue_write_study(..., year = \"NAME\")")
  }
  best <- which.max(merit)
  model$year <- names(factors)[best]
  levels <- levels[[best]]
  if (is.null(wanted) && (!is_named[best] || sum(has_years) > 1)) {
    model <- noted(model, "GUESS: ", model$year, " is the year.")
  }
  model$steps <- steps_of(levels)
  if (is.null(model$steps)) {
    numbers <- suppressWarnings(as.integer(sub("^\\D*(\\d{1,3})\\D*$", "\\1", levels)))
    if (anyNA(numbers) || anyDuplicated(numbers)) numbers <- seq_along(levels)
    if (max(numbers) < 100 && max(diff(sort(numbers)), 0) > 50) numbers <- numbers + ifelse(numbers < 50, 2000L, 1900L)
    model$steps <- list(year = numbers, label = as.character(numbers))
    model <- noted(model, "GUESS: the levels of ", model$year, " are not years of four digits. The first, ", levels[1],
                   ", is taken for year ", numbers[1], ", and the last for year ", rev(numbers)[1], ".")
  }
  model$step <- match(as.character(factors[[best]]$values), levels)
  model
}

# ---- Records ----------------------------------------------------------------------------------

# What a Gaussian response is the logarithm of: `unit` is ln of the base, and `constant` was added.
logarithm_of <- function(model) {
  response <- model$formula[[2]]
  while (called(response) %in% c("I", "(")) response <- response[[2]]
  text <- written(response)
  unit <- c(log = 1, log1p = 1, log10 = log(10), log2 = log(2))[called(response)]
  if (called(response) == "log" && length(response) == 3) {
    unit <- if (is.numeric(response[[3]])) log(response[[3]]) else NA
  }
  if (is.na(unit)) {
    is_named <- grepl("log|ln|^l", text, ignore.case = TRUE)
    is_skewed_catch <- grepl("pue|catch|count|captura", text, ignore.case = TRUE) && mean(scale(model$y)^3) > 1
    is_raw <- max(abs(model$y)) > 50 || (!is_named && min(model$y) >= 0 && (max(model$y) > 20 || is_skewed_catch))
    if (is_raw || !called(response) %in% c("", "$", "[", "[[")) {
      refuse("a Gaussian response must be the logarithm of CPUE or of the catch, and ", text,
             " does not seem to be one. If it is, take the logarithm in the formula")
    }
    in_tens <- grepl("log_?10|lg10", text, ignore.case = TRUE)
    return(list(unit = if (in_tens) log(10) else 1, constant = 0, note = paste0(
      "GUESS: the response ", text, " is a ", if (in_tens) "base-10" else "natural", " logarithm, with no constant ",
      "added before it was taken. The check of the fit holds either way, but the index is right only if this is."
    )))
  }
  inner <- response[[2]]
  while (called(inner) %in% c("I", "(")) inner <- inner[[2]]
  found <- list(unit = unname(unit), constant = as.numeric(called(response) == "log1p"))
  if (called(inner) != "+") return(found)
  numbers <- Filter(is.numeric, as.list(inner)[-1])
  if (length(numbers) == 1) return(replace(found, "constant", numbers))
  if (sum(model$y == min(model$y)) < 2) {
    return(c(found, note = paste0("GUESS: ", written(inner), " has no constant in it.")))
  }
  least <- signif(exp(unit * min(model$y)), 15)
  c(replace(found, "constant", least), note = sprintf(
    "GUESS: the constant in %s is %.6g, which takes the least response to be a catch of 0.", text, least))
}

# Adds, for each record, its `row` of the frame, its `catch`, `effort` and `weight`.
with_records <- function(model, is_alone) {
  name <- model$family$name
  model$row <- which(model$weights > 0)
  if (any(model$weights == 0)) {
    model <- noted(model, sum(model$weights == 0), " rows of ", model$name, " have a weight of 0. ",
                   "They have no part in the fit, and are left out.")
  }
  offset <- as.numeric(model$offset %or% 0) + 0 * model$y
  catch <- model$y
  model$unit <- 1
  if (name == "lognormal") {
    found <- logarithm_of(model)
    model$notes <- c(model$notes, found$note)
    model$unit <- found$unit
    offset <- offset * found$unit
    catch <- exp(found$unit * model$y)
    rest <- catch - found$constant
    if (found$constant > 0 && all(offset == 0) && min(rest) > -1e-12 * found$constant) {
      model$family$constant <- found$constant
      catch <- ifelse(rest < 1e-12 * found$constant, 0, rest)
    } else if (found$constant > 0) {
      model <- noted(model, "The constant inside the logarithm is not added to CPUE, so it stays in the index.")
    }
  }
  if (name %in% c("poisson", "nbinom1", "nbinom2") && any(catch != round(catch))) {
    refuse("its response is not in whole numbers, which a family for counts needs. ",
           "Model the catch, with offset(log(effort))")
  }
  if (max(abs(offset)) > 100) {
    refuse("its offset reaches ", signif(max(abs(offset)), 3), ", so it cannot be the logarithm of effort")
  }
  weight <- model$weights[model$row]
  if (any(model$copies > 1)) {
    model$row <- rep(model$row, model$copies)
    weight <- rep(1, length(model$row))
    model <- noted(model, "Each row of ", model$name, " became as many records as its weight, as glmmTMB counts it.")
  }
  model$catch <- catch[model$row]
  if (model$grouped) {
    counts <- as.vector(rbind(model$catch * weight, (1 - model$catch) * weight))
    singly <- all(abs(counts - round(counts)) < 1e-6) && (sum(counts) <= 2e5 || !is_alone || model$family$quasi)
    times <- if (singly) round(counts) else counts > 0
    model$catch <- rep(rep(1:0, length(weight)), times)
    model$row <- rep(rep(model$row, each = 2), times)
    weight <- rep(if (singly) 1 + 0 * counts else counts, times)
    became <- if (singly) "a record for every trial" else "two records, with the counts as weights"
    model <- noted(model, "The rows of ", model$name, " count successes and failures, and each became ", became, ".")
  }
  model$has_offset <- any(offset != 0)
  c(model, list(effort = exp(offset[model$row]), weight = weight))
}

# For each record of the positive fit, its record in the binomial one. The parts are fitted apart,
# so any pairing that keeps the year gives the same index. One that keeps more is preferred.
paired <- function(binomial, positive) {
  caught <- which(binomial$catch > 0)
  year_of <- function(model) model$steps$label[model$step[model$row]]
  years <- list(year_of(binomial)[caught], year_of(positive))
  counts <- table(unlist(years), factor(rep(1:2, lengths(years)), 1:2))
  odd <- rownames(counts)[counts[, 1] != counts[, 2]]
  if (length(odd) > 0 || any(positive$catch == 0)) {
    year <- c(odd, years[[2]][positive$catch == 0])[1]
    apart("were not fitted to the same records: in ", year, " the first has ", counts[year, 1], " with a catch, and ",
          "the second has ", counts[year, 2], " rows", if (length(odd) == 0) ", some with no catch",
          ". A missing value or a filter may have cost one fit some rows")
  }
  by_name <- match(rownames(positive$frame)[positive$row], rownames(binomial$frame)[binomial$row[caught]])
  if (identical(years[[1]][by_name], years[[2]]) && !anyDuplicated(by_name)) return(caught[by_name])
  if (identical(years[[1]], years[[2]])) return(caught)
  shared <- intersect(names(binomial$fixed), names(positive$fixed))
  sorted <- function(model, records, years) {
    keys <- lapply(model$fixed[shared], function(v) as.character(v$values[model$row[records]]))
    do.call(order, c(list(years), unname(keys), list(model$weight[records], method = "radix")))
  }
  caught[sorted(binomial, caught, years[[1]])][order(sorted(positive, seq_along(positive$row), years[[2]]))]
}

apart <- function(...) {
  refuse("The binomial fit and the other ", ...,
         ". Check each by itself, with `--use` or in R `use`, or fit them again.")
}

# Labels that a data file keeps apart and reads as text, in a spreadsheet too.
safe_levels <- function(levels) {
  tidy <- squeezed(levels)
  number <- suppressWarnings(as.numeric(tidy))
  key <- ifelse(is.na(number), tolower(tidy), number)
  is_formula <- is.na(number) & grepl("^[-=+@#]", tidy)
  odd <- is_formula | key %in% c(key[duplicated(key)], "", ".", "na", "n/a", "nan", "null")
  ifelse(odd, trimws(paste0("level ", seq_along(levels), " ", tidy)), tidy)
}

# The table of records, as an environment. `places` says where each fit's records are in it.
table_of <- function(models) {
  first <- models[[1]]
  last <- models[[length(models)]]
  places <- list(seq_along(first$row))
  step <- first$step[first$row]
  columns <- list(row = safe_levels(utf8(rownames(first$frame)))[first$row], year = first$steps$year[step],
                  period = first$steps$period[step], catch = first$catch, effort = first$effort, weight = first$weight)
  if (first$family$name == "binomial") columns$catch <- first$catch * first$effort
  if (length(models) == 2) {
    if (!last$family$name %in% c("lognormal", "gamma")) {
      apart("make no delta model here, whose positive part is lognormal or gamma")
    }
    at <- places[[2]] <- paired(first, last)
    if (any(abs(first$weight[at] / last$weight - 1) > 1e-12)) {
      apart("have different weights, and a study has one weight for each record")
    }
    # The positive part sees only CPUE, so the binomial's offset decides the effort.
    if (!first$has_offset) columns$effort[at] <- last$effort
    columns$catch[at] <- last$catch * (columns$effort[at] / last$effort)
  }
  columns <- Filter(length, columns)
  unneeded <- names(columns) %in% c("effort", "weight") & vapply(columns, function(x) all(x == 1), NA)
  list2env(list(columns = columns[!unneeded], own = names(columns[!unneeded]), places = places))
}

RESERVED <- c("row", "year", "period", "catch", "effort", "weight", "and", "or", "not", "in", "true", "false", "inf",
              "offset")

# The name of the column that holds `values` at the records `at`. It is added if there is none.
column_for <- function(table, name, values, at) {
  for (candidate in c(name, paste0(name, "_", 2:1000))) {
    held <- table$columns[[candidate]]
    if (tolower(candidate) %in% RESERVED) next
    if (identical(held[at], values)) return(candidate)
    if (!tolower(candidate) %in% tolower(names(table$columns))) break
  }
  column <- rep(if (is.numeric(values)) mean(values) else values[1], length(table$columns$row))
  if (length(at) < length(column)) table$filled <- c(table$filled, candidate)
  table$columns[[candidate]] <- replace(column, at, values)
  candidate
}

# ---- Terms ------------------------------------------------------------------------------------

# The study's `terms` for a fit, and the `columns` of its design: what each coefficient multiplies,
# as a number for each level of some factors, times some covariates.
translated <- function(model, table, at) {
  years <- model$step[model$row]
  # Each of a variable's own columns, by its suffix in R's label.
  pieces <- function(variable, every_level = TRUE) {
    values <- variable$values
    if (!is.factor(values)) {
      suffixes <- if (ncol(values) == 1) "" else utf8(colnames(values) %or% seq_len(ncol(values)))
      return(stats::setNames(lapply(seq_along(suffixes), function(j) {
        name <- paste0(variable$name, if (ncol(values) > 1) paste0("_", j))
        list(name = name, values = as.numeric(values[model$row, j]))
      }), suffixes))
    }
    codes <- as.integer(values)[model$row]
    labels <- safe_levels(levels(values))
    is_year <- identical(match(codes, codes), match(years, years))
    if (is_year) labels[codes] <- model$steps$label[years]
    if (!is_year && any(labels != levels(values))) table$renamed <- union(table$renamed, variable$text)
    piece <- list(name = if (is_year) "year" else variable$name, is_year = is_year, values = labels[codes])
    if (is.na(every_level)) return(piece)
    coding <- coding_of(levels(values), variable$contrast, every_level)
    stats::setNames(lapply(seq_len(ncol(coding)), function(j) {
      c(piece, list(by_level = stats::setNames(coding[, j], labels)[coding[, j] != 0]))
    }), colnames(coding))
  }
  name_in_study <- function(x) if (isTRUE(x$is_year)) "year" else column_for(table, x$name, x$values, at)
  is_factor <- vapply(model$fixed, function(v) is.factor(v$values), NA)
  # An interaction with a factor spans the other variable's main effect.
  spanned <- unlist(lapply(model$terms, function(term) {
    if (length(term) == 1) names(term) else if (length(term) == 2) names(term)[rev(is_factor[names(term)])]
  }))
  columns <- list(`(Intercept)` = list())
  terms <- "year"
  for (term in model$terms) {
    label <- paste(names(term), collapse = ":")
    is_plain <- length(term) <= 2 && all(names(term) %in% spanned)
    if (!is_plain && model$year %in% names(term)) {
      refuse("the term ", label,
             " is not supported: year may interact with one variable at a time, and needs its main effect")
    }
    each <- lapply(names(term), function(key) {
      own <- pieces(model$fixed[[key]], term[[key]] == 2)
      if (!is_plain) return(own)
      in_study <- if (is_factor[[key]]) name_in_study(own[[1]]) else vapply(own, name_in_study, "")
      Map(function(piece, name) list(name = name, by_level = piece$by_level), own, in_study)
    })
    grid <- as.matrix(expand.grid(lapply(each, seq_along)))
    for (i in seq_len(nrow(grid))) {
      own <- Map(`[[`, each, grid[i, ])
      coefficient <- paste0(names(term), mapply(function(x, j) names(x)[j], each, grid[i, ]), collapse = ":")
      if (!is_plain) {
        values <- Reduce(`*`, lapply(own, function(x) {
          if (is.null(x$by_level)) x$values else c(0, unname(x$by_level))[match(x$values, names(x$by_level), 0) + 1]
        }))
        own <- list(list(name = column_for(table, name_of(as.name(coefficient), FALSE), values, at)))
      }
      names <- vapply(own, function(piece) piece$name, "")
      columns[[coefficient]] <- stats::setNames(lapply(own, function(piece) piece$by_level %or% 1), names)
      terms <- c(terms, paste(names, collapse = ":"))
    }
    made <- vapply(model$fixed[names(term)], function(v) !is.factor(v$values) && grepl("(", v$text, fixed = TRUE), NA)
    if (!is_plain || (length(term) == 1 && made)) table$made <- c(table$made, label)
  }
  random <- vapply(model$random, function(term) {
    paste(vapply(term, function(variable) name_in_study(pieces(variable, NA)), ""), collapse = ":")
  }, "")
  labels <- utf8(names(model$estimate))
  unknown <- labels[!labels %in% names(columns) | duplicated(labels)]
  if (length(unknown) > 0) refuse("its coefficient ", unknown[1], " is not that of just one column of its terms")
  shown <- make.unique(squeezed(labels), " #")
  offset <- if (model$has_offset && !model$family$name %in% c("lognormal", "gamma")) "offset(log(effort))"
  list(formula = paste(c(unique(terms), sprintf("(1 | %s)", random), offset), collapse = " + "),
       columns = stats::setNames(columns[labels], shown)[!is.na(model$estimate)], labels = shown, random = random)
}

# ---- Writing ----------------------------------------------------------------------------------

one_line <- function(text) gsub("\\p{Cc}", " ", utf8(text), perl = TRUE)

number <- function(x) {
  short <- sprintf("%.15g", x)
  ifelse(is.na(x), "", ifelse(suppressWarnings(as.numeric(short)) == x, short, sprintf("%.17g", x)))
}

toml_value <- function(x) {
  if (is.list(x) || !is.null(names(x))) return(paste0("{ ", paste(toml_entries(as.list(x)), collapse = ", "), " }"))
  if (is.character(x)) return(paste0('"', gsub('(["\\\\])', "\\\\\\1", one_line(x)), '"'))
  if (is.logical(x)) tolower(x) else if (is.finite(x)) number(x) else "nan"
}

toml_entries <- function(entries) {
  keys <- as.character(names(entries))
  quoted <- !grepl("^[A-Za-z][A-Za-z0-9_]*$", keys, perl = TRUE)
  keys[quoted] <- vapply(keys[quoted], toml_value, "")
  sprintf("%s = %s", keys, vapply(entries, toml_value, ""))
}

toml_table <- function(title, entries) {
  entries <- Filter(Negate(is.null), entries)
  if (length(entries) > 0) c("", paste0("[", title, "]"), toml_entries(entries))
}

csv_lines <- function(columns) {
  quoted <- function(text) paste0('"', gsub('"', '""', one_line(text), fixed = TRUE), '"')
  fields <- lapply(columns, function(x) if (is.numeric(x)) number(x) else quoted(x))
  c(paste(names(columns), collapse = ","), do.call(paste, c(unname(fields), sep = ",")))
}

method_of <- function(models) {
  first <- models[[1]]
  last <- models[[length(models)]]
  is_pseudo <- first$family$quasi && first$family$name == "binomial"
  if (is_pseudo && first$grouped && anyDuplicated(do.call(cbind, lapply(first$fixed, function(v) unclass(v$values))))) {
    refuse(first$name, " is refused: its dispersion is that among rows of which some share all their variables, ",
           "and a study's is among records or cells. Add up such rows.")
  }
  list(estimator = if (is_pseudo) "pseudo", dispersion = if (first$family$quasi) "estimated",
       binomial_rows = if (is_pseudo && first$grouped) "cells", covariance = if (last$program == "glmmTMB") "observed",
       reml = if (last$family$name == "lognormal" && identical(last$reml, FALSE)) FALSE)
}

# The facts of a fit, on the scale of the study's response.
facts_of <- function(model, terms) {
  facts <- model$facts
  facts$scale <- facts$scale * model$unit^2
  facts$variances <- if (length(terms$random) > 0) stats::setNames(facts$variances * model$unit^2, terms$random)
  if (!is.null(facts$minus_2_loglik)) {
    jacobian <- length(model$row) * log(model$unit) - (model$family$name == "gamma") * sum(log(model$effort))
    facts$minus_2_loglik <- facts$minus_2_loglik + 2 * jacobian
  }
  lag <- if (!is.null(model$lag)) stats::setNames(model$lag[!is.na(model$estimate)], names(terms$columns))
  c(list(program = model$program, unit = model$unit), facts, list(lag = lag))
}

notes_of <- function(models, table) {
  unique(c(
    unlist(lapply(models, function(model) model$notes)),
    sprintf("Some levels of %s were renamed, so that a data file keeps them apart and reads them as text.",
            table$renamed),
    if (identical(vapply(models, function(model) model$family$name, ""), "binomial")) {
      "There is only a binomial fit, so every CPUE is 0 or 1, and the index is the chance of a catch."
    },
    if ("effort" %in% table$own) {
      paste0("The effort is exp(offset)",
             if (!models[[1]]$has_offset) ", and 1 in the records with no catch, whose effort neither fit holds", ".")
    },
    if (length(table$made) > 0) {
      paste0("Each column of ", toString(unique(table$made)),
             " is a covariate of its own, which the index holds at its mean.")
    },
    if (length(table$filled) > 0) {
      paste0("Only the positive fit holds ", toString(table$filled), ". Records with no catch have a stand-in value ",
             "there, which changes neither fit nor the index. Put in the real values before you change the terms ",
             "or how the index is averaged.")
    }
  ))
}

# Runs `step` for a model, and puts the model's name on any refusal.
naming <- function(model, step) {
  tryCatch(step, cpue_refusal = function(e) refuse(model$name, " (", model$title, ") is refused: ",
                                                   conditionMessage(e), "."))
}

function(..., out, use = NULL, year = NULL) {
  given <- list(...)
  typed <- vapply(as.list(substitute(list(...)))[-1], function(x) if (is.name(x)) written(x) else "", "")
  names(given) <- ifelse(nzchar(names(given) %or% character(length(given))), names(given), typed)
  models <- chosen(models_in(if (identical(names(given), "")) given[[1]] else given), use)
  models <- lapply(models, function(m) naming(m, with_records(with_year(with_variables(m), year), length(models) == 1)))
  table <- table_of(models)
  terms <- Map(function(m, at) naming(m, translated(m, table, at)), models, table$places)
  parts <- if (models[[1]]$family$name == "binomial") c("binomial", "positive") else "model"

  if (dir.exists(out) || endsWith(out, "/")) out <- file.path(sub("/$", "", out), "study")
  stem <- sub("[.]toml$", "", out, ignore.case = TRUE)
  files <- paste0(stem, c(".toml", ".records.csv", ".coefficients.csv", ".fits.toml"))
  if (any(file.exists(files))) refuse(files[file.exists(files)][1], " exists already. Name another study with `out`.")
  beside <- utf8(basename(files))
  factors <- table$columns[setdiff(names(table$columns), table$own)]
  defined <- function(values, name) if (is.numeric(values)) list(column = name, continuous = TRUE) else name
  own <- function(name) if (name %in% table$own) name
  notes <- c(sprintf("%s: %s (%s)", parts[seq_along(models)], vapply(models, function(m) m$name, ""),
                     vapply(models, function(m) m$title, "")), notes_of(models, table))
  study <- c(
    paste("#", one_line(notes)), "", toml_entries(list(format = 1, title = utf8(basename(stem)))),
    toml_table("data", list(path = beside[2], decimal = ".", year = "year", period = own("period"), catch = "catch",
                            effort = own("effort"), weights = own("weight"))),
    toml_table("factors", Map(defined, factors, names(factors)))
  )
  fits <- "# What `cpue-parity verify` needs to know of each fit, beside its coefficients."
  coefficients <- NULL
  for (i in seq_along(models)) {
    model <- models[[i]]
    family <- model$family
    keys <- list(family = family$name, constant = family$constant, power = family$power)
    if (parts[i] == "binomial") keys <- family["link"]
    study <- c(study, toml_table(parts[i], c(keys, formula = terms[[i]]$formula)))
    fits <- c(fits, toml_table(parts[i], facts_of(model, terms[[i]])),
              toml_table(paste0(parts[i], ".columns"), terms[[i]]$columns))
    rows <- csv_lines(list(part = parts[i], term = terms[[i]]$labels, estimate = model$estimate, se = model$se))
    coefficients <- c(rows[1], coefficients[-1], rows[-1])
  }
  study <- c(study, if (length(parts) > length(models)) toml_table("positive", list(formula = "year")),
             toml_table("method", method_of(models)),
             toml_table("published", list(coefficients = beside[3], fits = beside[4])))

  texts <- list(study, csv_lines(table$columns), coefficients, fits)
  dir.create(dirname(stem), showWarnings = FALSE, recursive = TRUE)
  for (i in seq_along(files)) writeLines(enc2utf8(texts[[i]]), files[i], useBytes = TRUE)
  message(paste(notes, collapse = "\n"), "\nWrote ", files[1], ". Now run: cpue-parity verify ", files[1])
  invisible(files[1])
}

})
