# The whole analysis: a request and records in, a result out.

# The plans of both parts. They do not depend on the engine, so the last ones are kept for a
# request that differs in nothing else.
plans_for <- local({
  last <- list()
  function(request, records, variables) {
    key <- list(request[setdiff(names(request), c("engine", "tight"))], records)
    if (!identical(key, last$key)) {
      plan <- function(part) {
        plan_part(part, read_part(request[[part]], variables), records, variables, request$method)
      }
      last <<- list(key = key, binomial = plan("binomial"), positive = plan("positive"))
    }
    last
  }
})

cpue_versions <- function() {
  version <- function(package) {
    if (!nzchar(system.file(package = package))) return(NA)
    utils::packageDescription(package, fields = "Version")
  }
  packages <- c("lme4", "glmmTMB", "TMB", "Matrix", "emmeans")
  c(list(R = as.character(getRversion())), sapply(packages, version, simplify = FALSE))
}

# `request` is a nested list, as jsonlite::parse_json gives it; `records` a list of vectors.
cpue_run <- function(request, records) {
  before <- options(contrasts = c("contr.treatment", "contr.poly"), emmeans = list(save.ref_grid = FALSE))
  on.exit(options(before))
  check_request(request)
  variables <- read_variables(request)
  records <- read_records(records, variables)
  engine <- make_engine(request$engine, !isFALSE(request$tight))
  plans <- plans_for(request, records, variables)
  binomial <- fit_part(engine, plans$binomial, request$method)
  positive <- fit_part(engine, plans$positive, request$method)
  list(
    format = 1, engine = request$engine, versions = cpue_versions(),
    binomial = binomial, positive = positive,
    index = delta_index(records, binomial, positive, unlist(request$dropped_years), request$method)
  )
}

# jsonlite stops at 15 digits, and a double needs 17. So the numbers are written out here.
exact_numbers <- function(value, is_column = FALSE) {
  if (is.list(value)) value[] <- lapply(value, exact_numbers, is.data.frame(value))
  if (!is.double(value)) return(value)
  text <- ifelse(is.finite(value), sprintf("%.17g", value), "null")
  if (length(text) != 1 && !is_column) text <- paste0("[", toString(text), "]")
  structure(text, class = "json")
}

as_json <- function(value) {
  as.character(jsonlite::toJSON(exact_numbers(value), auto_unbox = TRUE, json_verbatim = TRUE,
                                na = "null", null = "null", rownames = FALSE))
}

cpue_run_json <- function(request_json, records) {
  if (validUTF8(request_json)) Encoding(request_json) <- "UTF-8"
  as_json(cpue_run(jsonlite::parse_json(request_json), records))
}

cpue_versions_json <- function() as_json(cpue_versions())
