# Usage: Rscript from_file.R write_study.R FILE OUT [FIT ...]
# Writes the study for the fits in an .rds or .RData file, or else says why not in refusal.txt.

local({
  if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", "C.UTF-8"))
  given <- commandArgs(trailingOnly = TRUE)
  Encoding(given) <- "UTF-8"
  source(given[1], local = TRUE)

  objects_in <- function(file) {
    saved <- new.env()
    tryCatch(mget(load(file, saved), saved), error = function(not_rdata) {
      tryCatch(readRDS(file), error = function(e) {
        stop("R cannot read it as an .rds or .RData file (", conditionMessage(e),
             "). Save the fits with saveRDS() or save().")
      })
    })
  }
  tryCatch(cpue_write_study(suppressWarnings(objects_in(given[2])), out = given[3], use = given[-(1:3)]),
           error = function(e) writeLines(enc2utf8(conditionMessage(e)), "refusal.txt", useBytes = TRUE))
})
