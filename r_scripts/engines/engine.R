# An engine is a package and a way of running it: taken to its optimum (`tight`), or by its defaults.

# `package` has the package's likelihoods. `noise` is how finely a fit can place a linear predictor.
make_engine <- function(name, tight) {
  package <- if (name == "lme4") lme4_package() else glmmtmb_package()
  loadNamespace(package$namespace)
  fits <- if (!tight) package$defaults else list(
    laplace = function(model) tight_laplace(package, model),
    normal = function(model, reml, held) tight_normal(package, model, reml, held)
  )
  c(fits, list(name = name, package = package, tight = tight, noise = if (tight) 1e-6 else 1e-3))
}

# The data frame and formula that every package is given: the design matrix X as one column,
# and the groups of the random intercepts as g1, g2, ...
package_data <- function(model, ...) {
  data <- data.frame(...)
  data$X <- model$X
  data[sprintf("g%d", seq_along(model$groups))] <- model$groups
  data
}

package_formula <- function(response, model, fixed = "X") {
  terms <- c("0", fixed, sprintf("(1 | g%d)", seq_along(model$groups)))
  stats::as.formula(paste(response, "~", paste(terms, collapse = " + ")), env = parent.frame())
}

# Call `f`, which takes the arguments of glm, on a model of a family that is not normal.
call_as_glm <- function(f, package, model, ..., fixed = "X") {
  formula <- package_formula("y", model, c(fixed, "offset(known)"))
  given <- c(model$for_package, model[c("y", "weights")])
  data <- package_data(model, known = model$offset, shift = -model$family$tmb_sign * log(model$weights))
  data$y <- given$y
  do.call(f, list(formula, data = data, family = model$family$package_family(package, model$own),
                  weights = given$weights, ...))
}
