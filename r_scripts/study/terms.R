# Terms and their labels. A term is a vector of column names, such as "year" or c("v1", "v2").
# Only those names reach a formula. The user's own names and levels are used for labels alone.

variable_names <- function(variables) vapply(variables, function(variable) variable$name, "")

read_terms <- function(terms, variables) {
  lapply(terms, function(term) {
    found <- match(unlist(term), variable_names(variables))
    if (anyNA(found)) refuse("The term ", toString(unlist(term)), " names an unknown variable.")
    names(variables)[found]
  })
}

# Year, the other main effects, then the interactions, each in the order given.
formula_order <- function(terms) {
  main <- unique(c("year", unlist(terms[lengths(terms) == 1]), unlist(terms)))
  interactions <- terms[lengths(terms) > 1]
  c(as.list(main), interactions[!duplicated(lapply(interactions, sort))])
}

term_names <- function(term, variables) unname(variable_names(variables)[term])

term_label <- function(term, variables) paste(term_names(term, variables), collapse = ":")

formula_label <- function(fixed, random, variables) {
  labels <- function(terms) vapply(terms, term_label, "", variables)
  paste(c(labels(fixed), sprintf("(1 | %s)", labels(random))), collapse = " + ")
}

# The user's labels for some levels of a column, which R knows by their numbers.
level_labels <- function(column, levels, variables) {
  if (column == "year") return(levels)
  as.character(unlist(variables[[column]]$levels))[as.integer(levels)]
}
