# Rscript reproduce.R [FILE ...]
#
# A copy of this file stands in each result folder. It refits that study with lme4 and glmmTMB,
# using the folder's own copy of the R scripts, and sets the results beside the stored index.
# It starts from the data files and the study where it can, and otherwise from the cleaned records.
# FILE is any of those that is somewhere else. The script needs no Python, and writes nothing.

invisible(compiler::enableJIT(0))  # Compiling the scripts would take longer than running them.
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
folder <- dirname(gsub("~+~", " ", script, fixed = TRUE))
provenance <- file.path(folder, "provenance")

source(file.path(provenance, "r_scripts", "load.R"))
cpue_load(file.path(provenance, "r_scripts"))
file_text <- function(...) paste(readLines(file.path(...), encoding = "UTF-8", warn = FALSE), collapse = "\n")
request <- jsonlite::parse_json(file_text(provenance, "request.json"))
run <- jsonlite::parse_json(file_text(folder, "result.json"))
inputs <- Filter(function(input) input$role %in% c("data", "catches"), run$inputs)
roles <- vapply(inputs, `[[`, "", "role")
named <- commandArgs(trailingOnly = TRUE)

is_cleaned <- function(path) {
  header <- readLines(path, 1, warn = FALSE)
  any(grepl("^year,catch,effort(,weight|,v[0-9]+)*$", header, useBytes = TRUE)) &&
    !basename(path) %in% basename(vapply(inputs, `[[`, "", "path"))
}

# Where a file that the run read is now, or NA. Its checksum tells it among the files that were named.
find_input <- function(input) {
  found <- Filter(file.exists, c(named, file.path(folder, input$from_here), input$path))
  unchanged <- found[tools::md5sum(as.character(found)) %in% input$md5]
  changed <- setdiff(found, named)
  if (length(unchanged) == 0 && length(changed) > 0) {
    message("The data file ", changed[1], " is not the one that was used.")
  }
  if (length(unchanged) + length(changed) == 0) message("The data file ", basename(input$path), " was not found.")
  as.character(unchanged)[1]
}

SKIPPED_ROWS <- c("remark_rows", "total_rows", "repeated_header", "units_row")

# The request and the records that R makes from the data files, or NULL if it cannot.
from_data_files <- function(sets, catches = NULL) {
  job <- list(study = file_text(provenance, "study.toml"), files = sets, reselect = run$options$reselect,
              catches = if (length(catches) > 0) list(files = catches))
  shown <- toString(c(sets, catches))
  tryCatch({
    if (length(run$options$mask) > 0) stop("A masked result does not hold the whole study.")
    if (any(vapply(run$warnings, `[[`, "", "code") %in% SKIPPED_ROWS)) stop("The data have rows that are not records.")
    c(cpue_prepare(job), source = paste0("study and its data file", if (length(c(sets, catches)) > 1) "s", ", ", shown))
  }, error = function(e) message("R cannot start from ", shown, ". ", conditionMessage(e)))
}

from_records <- function(path) {
  if (file.exists(path)) list(records = as.list(utils::read.csv(path)), source = paste0("cleaned records, ", path))
}

absent <- named[!file.exists(named)]
start <- if (length(absent) > 0) {
  message("There is no file ", absent[1], ".")
} else if (length(named) == 1 && is_cleaned(named)) {
  from_records(named)
} else if (length(named) == 1 && length(inputs) <= 1) {
  from_data_files(named)
} else if (length(inputs) > 0 && run$origin != "dataframe" && length(run$options$mask) == 0) {
  paths <- vapply(inputs, find_input, "")
  if (!anyNA(paths)) from_data_files(paths[roles == "data"], paths[roles == "catches"])
}
if (is.null(start) && length(named) == 0) start <- from_records(file.path(provenance, "records.csv"))
if (is.null(start)) {
  message(
    "There are no records that R can use.\n",
    "Records can be confidential, so a result holds them only if it was made with --include-records.\n",
    "Name the data files after this script, or have whoever holds them run\n",
    "  cpue-parity replay ", folder, " --include-records --out NEW_FOLDER"
  )
  quit(save = "no", status = 2)
}
cat("Starting from the ", start$source, "\n", sep = "")
request <- or_else(start$request, request)
records <- start$records
stored <- utils::read.csv(file.path(folder, "index.csv"))
if (isTRUE(run$simulated)) cat("SIMULATED or altered records: these figures say nothing about any stock.\n")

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
  # Student's limits depend on degrees of freedom, which the index and its CV do not show.
  with_limits <- identical(request$method$limits, "t") && length(result$monte_carlo) == 0
  if (with_limits) gap <- max(gap, largest_gap(shown$lcl, stored$lcl), largest_gap(shown$ucl, stored$ucl))
  mixed <- any(vapply(parts, function(part) length(part$random) > 0, TRUE))
  tolerance <- if (mixed) 5e-4 else 1e-6
  compared <- if (with_limits) "index, CV or limits" else "index or CV"
  cat(sprintf("Largest relative gap from index.csv in %s: %.2g (tolerance %g)\n", compared, gap, tolerance))
  agreed[engine] <- gap <= tolerance && any(!is.na(stored$cv))
}
quit(save = "no", status = if (length(agreed) > 0 && all(agreed)) 0 else 1)
