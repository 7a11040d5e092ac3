# Rscript program.R REQUEST.json RECORDS.csv RESULT.json
#
# A user's R session with the first release, run from the folder that holds r_scripts/.
# RESULT.json is what that release gave for the request under lme4.

paths <- commandArgs(trailingOnly = TRUE)
source("r_scripts/load.R")
cpue_load("r_scripts")

checks <- cpue_doctor("glmmtmb")
stopifnot(is.data.frame(checks), c("check", "ok", "detail") %in% names(checks))
stopifnot(nrow(checks) >= 5, checks$ok)

request <- jsonlite::read_json(paths[1])
request$engine <- "glmmtmb"
result <- cpue_run(request, read.csv(paths[2]))
pinned <- jsonlite::fromJSON(paths[3])

stopifnot(c("versions", "index", "binomial", "positive") %in% names(result))
stopifnot(is.data.frame(result$index), names(pinned$index) %in% names(result$index))
# Two engines need agree only to 5e-4 on a model with random terms.
for (column in names(pinned$index)) {
  stopifnot(all.equal(pinned$index[[column]], result$index[[column]], tolerance = 5e-4))
}
for (part in c("binomial", "positive")) {
  stopifnot(identical(result[[part]]$status, pinned[[part]]$status))
  stopifnot(identical(result[[part]]$coefficients$term, pinned[[part]]$coefficients$term))
  stopifnot(all.equal(pinned[[part]]$lsmeans$se, result[[part]]$lsmeans$se, tolerance = 5e-4))
}
cat("Every check held.\n")
