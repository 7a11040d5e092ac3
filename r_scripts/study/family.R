# Reading families/. Each file there is one family, named after the file. What it must define is
# set out in docs/explanation/r-side.md, and families/binomial.R is an example.

FAMILY_NEEDS <- c("response", "merges_records", "estimator", "selection_scorer", "back_transform")

FAMILY_DEFAULTS <- list(
  is_normal = FALSE,
  check_records = function(records) NULL,
  limit_reached = function(records) rep(NA_real_, nrow(records)),
  no_estimator = function(package, random, method) NULL,
  lo_df = function(plan, random, method) NA
)

# Each file gets an environment of its own, so that families can use the same names.
read_families <- function(files) {
  lapply(stats::setNames(files, sub("[.]R$", "", basename(files))), function(file) {
    family <- list2env(FAMILY_DEFAULTS, parent = globalenv())
    sys.source(file, envir = family)
    lacking <- setdiff(FAMILY_NEEDS, names(family))
    if (length(lacking) > 0) refuse("families/", basename(file), " must define ", toString(lacking), ".")
    family
  })
}
