# From a formula's tree to its terms. A term is a vector of the names of its variables.

LOG_EFFORT <- "log(effort)"

constant_of <- function(tree) {
  switch(tree$kind,
    number = , truth = tree$value, "+" = constant_of(tree$args[[1]]), "-" = -constant_of(tree$args[[1]]),
    name = c(t = TRUE, f = FALSE)[[tolower(tree$value)]], refuse("A basis takes plain numbers as its settings.")
  )
}

# The settings of a call such as ns(x, 4) or ns(x, df = 4). Those without a name take `order`.
call_settings <- function(call, order) {
  settings <- lapply(call$args[-1], constant_of)
  unnamed <- !nzchar(names(settings))
  names(settings)[unnamed] <- setdiff(order, names(settings))[seq_len(sum(unnamed))]
  settings
}

# The power in I(x^2) or I(x).
power_of <- function(call) {
  inside <- call$args[[1]]
  switch(inside$kind, name = 1, "^" = constant_of(inside$args[[2]]), refuse("I() takes a power of a covariate."))
}

# A basis as the request describes it, under the name that tables give it.
describe_basis <- function(call, variable) {
  basis <- function(kind, name, degree = NULL, df = NULL, raw = FALSE) {
    list(name = name, variable = variable, kind = kind, degree = degree, df = df, raw = raw)
  }
  spell <- function(...) paste0(call$value, "(", paste(c(variable, ...), collapse = ", "), ")")
  given <- call_settings(call, if (call$value == "poly") c("degree", "raw") else c("df", "degree"))
  degree <- c(given[["degree"]], if (call$value == "bs") 3 else 1)[1]
  df <- c(given[["df"]], degree)[1]
  switch(call$value,
    log = basis("log", spell()),
    sqrt = basis("power", spell(), 0.5),
    i = basis("power", sprintf("I(%s^%s)", variable, number_text(power_of(call))), power_of(call)),
    poly = basis("poly", spell(degree, if (isTRUE(given$raw)) "raw = TRUE"), degree, raw = isTRUE(given$raw)),
    ns = basis("ns", spell(paste("df =", df)), df = df),
    bs = basis("bs", spell(paste("df =", df), if (degree != 3) paste("degree =", degree)), degree, df),
    refuse("A formula cannot hold the function ", call$value, "().")
  )
}

distinct_terms <- function(terms) terms[!duplicated(lapply(terms, sort))]

crossed <- function(left, right) do.call(c, lapply(left, function(one) lapply(right, union, x = one)))

# Reads formulas against the study's factors, and notes the `variables()` and `bases()` that they
# use. `terms(texts)` gives the `fixed` and `random` terms, and whether there is an `offset`. The
# records must have the variables of a formula that is `set_aside`, but its bases are not made.
formula_reader <- function(factor_names, effort_text) {
  used <- character(0)
  bases <- list()
  variable <- function(name) {
    found <- c("year", factor_names)[match_name(name, c("year", factor_names))]
    if (is.na(found)) refuse("The study has no factor named ", name, ".")
    used <<- union(used, found)
    found
  }
  called <- function(call) {
    inside <- tree_names(call$args[[1]])[1]
    if (call$value %in% c("factor", "as.factor") || (call$value == "i" && power_of(call) == 1)) return(variable(inside))
    if (call$value != "i" && call$args[[1]]$kind != "name") refuse("A basis takes the name of a covariate.")
    if (call$value == "log" && tolower(inside) == "effort" && is.na(match_name(inside, factor_names))) {
      used <<- union(used, LOG_EFFORT)
      return(LOG_EFFORT)
    }
    basis <- describe_basis(call, variable(inside))
    bases[[basis$name]] <<- basis
    basis$name
  }
  expand <- function(tree) {
    if (tree$kind == "number") return(list())
    if (tree$kind == "name") return(list(variable(tree$value)))
    if (tree$kind == "call") return(list(called(tree)))
    sides <- lapply(tree$args, expand)
    left <- sides[[1]]
    right <- sides[[length(sides)]]
    distinct_terms(switch(tree$kind,
      "+" = do.call(c, sides),
      "-" = if (length(right) == 0) left else refuse("A formula can take away only the intercept."),
      ":" = crossed(left, right),
      "*" = c(left, right, crossed(left, right)),
      "/" = c(left, crossed(list(unique(unlist(left))), right)),
      "^" = if (constant_of(tree$args[[2]]) == 1) left else c(left, crossed(left, left)),
      refuse("A random term or an offset must be added to the formula on its own.")
    ))
  }
  summands <- function(tree) {
    is_sum <- tree$kind == "+" || (tree$kind == "-" && tree$args[[length(tree$args)]]$kind == "number")
    if (is_sum) do.call(c, lapply(tree$args, summands)) else list(tree)
  }
  terms <- function(texts, set_aside = FALSE) {
    earlier <- bases
    if (set_aside) on.exit(bases <<- earlier)
    pieces <- do.call(c, lapply(texts, function(text) {
      whole <- match(tolower(text), tolower(factor_names))
      if (!is.na(whole)) return(list(leaf("name", text)))
      summands(parse_text(replace_all(text, "^\\s*~|\\b(splines|stats|base)::", ""), FORMULA_GRAMMAR))
    }))
    kinds <- vapply(pieces, `[[`, "", "kind")
    for (offset in pieces[kinds == "offset"]) {
      if (!letters_and_digits(offset$value) %in% letters_and_digits(paste0("log", c("effort", effort_text)))) {
        refuse("The only offset is offset(log(effort)).")
      }
    }
    expand_all <- function(trees) distinct_terms(as.list(do.call(c, lapply(trees, expand))))
    list(fixed = expand_all(pieces[!kinds %in% c("|", "offset")]), offset = "offset" %in% kinds,
         random = expand_all(lapply(pieces[kinds == "|"], function(piece) piece$args[[2]])))
  }
  list(terms = terms, variable = variable, variables = function() used, bases = function() unname(bases))
}
