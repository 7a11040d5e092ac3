# Rscript reproduce.R [RECORDS.csv]
#
# A copy of this file stands in each result folder. It refits that study with lme4 and glmmTMB,
# using the folder's own copy of the R scripts, and sets the results beside the stored index.
# It needs no Python, and writes nothing.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
folder <- dirname(gsub("~+~", " ", script, fixed = TRUE))
provenance <- file.path(folder, "provenance")

records_file <- c(commandArgs(trailingOnly = TRUE), file.path(provenance, "records.csv"))[1]
if (!file.exists(records_file)) {
  message(
    "There is no ", records_file, ". Records can be confidential, so a result holds them only\n",
    "if it was made with --include-records. Whoever has the data can make that file with\n",
    "  cpue-parity replay ", folder, " --include-records --out NEW_FOLDER"
  )
  quit(save = "no", status = 2)
}

source(file.path(provenance, "r_scripts", "load.R"))
cpue_load(file.path(provenance, "r_scripts"))
request_text <- readLines(file.path(provenance, "request.json"), encoding = "UTF-8", warn = FALSE)
request <- jsonlite::parse_json(paste(request_text, collapse = "\n"))
records <- as.list(utils::read.csv(records_file))
stored <- utils::read.csv(file.path(folder, "index.csv"))
if (isTRUE(request$simulated)) cat("SIMULATED records: this reproduces no published figure.\n")

# The largest relative gap between two columns. It is infinite if one has a figure that the other lacks.
largest_gap <- function(ours, theirs) {
  if (length(ours) != length(theirs) || any(is.na(ours) != is.na(theirs))) return(Inf)
  differ <- which(ours != theirs)
  max(0, abs(ours[differ] / theirs[differ] - 1))
}

options(width = 160)
agreed <- TRUE
for (engine in c("lme4", "glmmtmb")) {
  request$engine <- engine
  result <- cpue_run(request, records)
  cat("\n", engine, "\n", sep = "")
  print(result$index[c("year", "status", "n", "index", "cv", "lcl", "ucl")], digits = 6, row.names = FALSE)
  gap <- max(largest_gap(result$index$index, stored$index), largest_gap(result$index$cv, stored$cv))
  mixed <- any(vapply(result[part_names(request)], function(part) length(part$random) > 0, TRUE))
  tolerance <- if (mixed) 5e-4 else 1e-6
  cat(sprintf("Largest relative gap from index.csv in index or CV: %.2g (tolerance %g)\n", gap, tolerance))
  agreed <- agreed && gap <= tolerance && any(!is.na(stored$cv))
}
quit(save = "no", status = if (agreed) 0 else 1)
