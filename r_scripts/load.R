# A standardized CPUE index in R. To use it from an R session:
#
#   source("r_scripts/load.R")
#   cpue_load("r_scripts")
#   result <- cpue_run(request, records)

# Source the scripts of `dir` into the global environment, and read each family's file.
cpue_load <- function(dir) {
  scripts_in <- function(folders) list.files(file.path(dir, folders), "[.]R$", full.names = TRUE)
  files <- c(scripts_in(c("syntax", "study", "records", "estimators", "engines", "index", "predict",
                          "uncertainty", "diagnostics", "gradient")),
             file.path(dir, c("prepare.R", "standardize.R", "score.R", "doctor.R")))
  for (file in files) sys.source(file, envir = globalenv())
  assign("FAMILIES", read_families(scripts_in("families")), envir = globalenv())
  invisible(NULL)
}
