# The delta-lognormal index in R. To use it from an R session:
#
#   source("r_scripts/load.R")
#   cpue_load("r_scripts")
#   result <- cpue_run(request, records)

# Source the other files of `dir` into the global environment.
cpue_load <- function(dir) {
  files <- c(
    "request.R", "design.R", "lsmeans.R", "separation.R", "selection.R",
    "newton.R", "normal.R", "laplace.R", "pseudo.R",
    "engine_lme4.R", "engine_glmmtmb.R", "engine_defaults.R",
    "search.R", "part.R", "finney.R", "index.R", "standardize.R", "score.R", "doctor.R"
  )
  for (file in files) sys.source(file.path(dir, file), envir = globalenv())
  invisible(NULL)
}
