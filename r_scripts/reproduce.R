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
if (isTRUE(request$simulated)) cat("SIMULATED or altered records: these figures say nothing about any stock.\n")

# The largest relative gap between two columns, beyond what is `allowed` in each row. It is infinite
# if one has a figure that the other lacks.
largest_gap <- function(ours, theirs, allowed = 0) {
  if (length(ours) != length(theirs) || any(is.na(ours) != is.na(theirs))) return(Inf)
  max(0, ((abs(ours - theirs) - allowed) / abs(theirs))[which(ours != theirs)])
}

# Two bootstraps draw different resamples, so their CVs may differ by 4 Monte Carlo SEs of both.
chance_gap <- function(result) {
  chance <- result$monte_carlo
  if (length(chance) == 0) return(0)
  cat("The CVs are from a bootstrap, and are compared within the Monte Carlo error of both runs.\n")
  stored_resamples <- c(request$method$resamples, USUAL_SETTINGS$resamples)[1]
  # A small bootstrap that finds too low an SE also finds too low an error for it.
  understated <- pmax(stored$cv / result$index$cv, 1, na.rm = TRUE)
  4 * understated * chance$se * sqrt(1 + max(chance$resamples) / stored_resamples) / result$index$index
}

options(width = 160)
agreed <- logical(0)
for (engine in c("lme4", "glmmtmb")) {
  request$engine <- engine
  result <- cpue_run(request, records)
  parts <- result[part_names(request)]
  cat("\n", engine, "\n", sep = "")
  unable <- Find(function(part) part$status == "not_comparable", parts)
  if (!is.null(unable)) {
    cat("Not comparable: ", unable$message, "\n", sep = "")
    next
  }
  shown <- result$index[c("year", "status", "n", "index", "cv", "lcl", "ucl")]
  if (!is.null(request$time_labels)) shown$year <- unlist(request$time_labels)[shown$year]
  print(shown, digits = 6, row.names = FALSE)
  gap <- largest_gap(shown$index, stored$index)
  if (is.finite(gap)) gap <- max(gap, largest_gap(shown$cv, stored$cv, chance_gap(result)))
  mixed <- any(vapply(parts, function(part) length(part$random) > 0, TRUE))
  tolerance <- if (mixed) 5e-4 else 1e-6
  cat(sprintf("Largest relative gap from index.csv in index or CV: %.2g (tolerance %g)\n", gap, tolerance))
  agreed[engine] <- gap <= tolerance && any(!is.na(stored$cv))
}
quit(save = "no", status = if (length(agreed) > 0 && all(agreed)) 0 else 1)
