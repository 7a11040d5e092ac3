# Bases: functions of one covariate, such as ns(depth, df = 4), that stand in terms like a variable.
# A basis has a column of its own in the records, b1, b2, ..., which is a copy of its covariate.
# Only the design matrix sees the function's values.

read_bases <- function(bases, variables) {
  covariates <- Filter(function(variable) is.null(variable$levels), variables[-1])
  read <- function(basis) {
    check_choice("the kind of a basis", basis$kind, c("log", "power", "poly", "ns", "bs"))
    check_choice(paste("the variable of", basis$name), basis$variable, variable_names(covariates))
    covariate <- covariates[[match(basis$variable, variable_names(covariates))]]
    list(name = basis$name, column = covariate$column, at = covariate[["at"]], basis = basis)
  }
  stats::setNames(lapply(bases, read), sprintf("b%d", seq_along(bases)))
}

# The knots that ns and bs choose from `df`. They are passed explicitly, because versions of R
# differ in what they do with a chosen knot that falls on the boundary.
quantile_knots <- function(values, count) {
  if (count > 0) stats::quantile(values, seq_len(count) / (count + 1), names = FALSE)
}

# The basis as a function from any values to a matrix. Its knots or orthogonalization come from `values`.
basis_function <- function(basis, values) {
  degree <- c(basis[["degree"]], if (basis$kind == "bs") 3 else 1)[1]
  knots <- quantile_knots(values, c(basis[["df"]], degree)[1] - if (basis$kind == "bs") degree else 1)
  ends <- range(values)
  raw <- isTRUE(basis[["raw"]])
  coefs <- if (basis$kind == "poly" && !raw) attr(stats::poly(values, degree = degree), "coefs")
  # bs warns that it extrapolates, and log that it has no value. The callers check for the latter.
  function(x) matrix(nrow = length(x), suppressWarnings(switch(basis$kind,
    log = log(x),
    power = x^degree,
    poly = stats::poly(x, degree = degree, coefs = coefs, raw = raw),
    ns = splines::ns(x, knots = knots, Boundary.knots = ends),
    bs = splines::bs(x, knots = knots, degree = degree, Boundary.knots = ends)
  )))
}

# The variables, where each basis in `terms` has gained `expand`, its function for these records.
fix_bases <- function(variables, records, terms) {
  for (column in unique(unlist(terms))) {
    basis <- variables[[column]]$basis
    if (is.null(basis)) next
    variables[[column]]$expand <- tryCatch({
      expand <- basis_function(basis, records[[column]])
      if (!all(is.finite(expand(records[[column]])))) stop("some value is not a finite number")
      expand
    }, error = function(e) refuse(basis$name, " cannot be made from the records: ", conditionMessage(e)))
  }
  variables
}
