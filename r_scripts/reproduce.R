# Rscript reproduce.R [FILE]
#
# A copy of this file stands in each result folder. It refits that study with lme4 and glmmTMB,
# using the folder's own copy of the R scripts, and sets the results beside the stored index.
# It starts from the data file and the study where it can, and otherwise from the cleaned records.
# FILE is either of those, if it is somewhere else. The script needs no Python, and writes nothing.

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
folder <- dirname(gsub("~+~", " ", script, fixed = TRUE))
provenance <- file.path(folder, "provenance")

source(file.path(provenance, "r_scripts", "load.R"))
cpue_load(file.path(provenance, "r_scripts"))
file_text <- function(...) paste(readLines(file.path(...), encoding = "UTF-8", warn = FALSE), collapse = "\n")
request <- jsonlite::parse_json(file_text(provenance, "request.json"))
run <- jsonlite::parse_json(file_text(folder, "result.json"))
data_input <- Find(function(input) input$role == "data", run$inputs)

is_cleaned <- function(path) {
  header <- readLines(path, 1, warn = FALSE)
  any(grepl("^year,catch,effort(,weight|,v[0-9]+)*$", header, useBytes = TRUE)) &&
    !identical(basename(path), basename(or_else(data_input$path, "")))
}

# The request and the records that R makes from a data file, or NULL if it cannot.
from_data_file <- function(path) {
  job <- list(study = file_text(provenance, "study.toml"), file = path, reselect = run$options$reselect)
  tryCatch({
    if (length(run$options$mask) > 0) stop("A masked result does not hold the whole study.")
    cpue_prepare(job)
  }, error = function(e) message("R cannot start from ", path, ". ", conditionMessage(e)))
}

paths <- utils::head(commandArgs(trailingOnly = TRUE), 1)
if (length(paths) == 0) {
  data_paths <- if (length(run$options$mask) == 0) c(file.path(folder, data_input$from_here), data_input$path)
  found <- Filter(file.exists, data_paths)
  unchanged <- found[tools::md5sum(as.character(found)) %in% data_input$md5]
  if (length(found) > 0 && length(unchanged) == 0) message("The data file ", found[1], " is not the one that was used.")
  paths <- c(utils::head(unchanged, 1), file.path(provenance, "records.csv"))
}
start <- NULL
for (path in Filter(file.exists, paths)) {
  start <- if (is_cleaned(path)) list(records = as.list(utils::read.csv(path))) else from_data_file(path)
  if (!is.null(start)) break
}
if (is.null(start)) {
  message(
    "There are no records that R can use at ", paste(paths, collapse = " or "), ".\n",
    "Records can be confidential, so a result holds them only if it was made with --include-records.\n",
    "Name the data file after this script, or have whoever holds it run\n",
    "  cpue-parity replay ", folder, " --include-records --out NEW_FOLDER"
  )
  quit(save = "no", status = 2)
}
what <- if (is.null(start$request)) "cleaned records" else "study and its data file"
cat("Starting from the ", what, ", ", path, "\n", sep = "")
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
  mixed <- any(vapply(parts, function(part) length(part$random) > 0, TRUE))
  tolerance <- if (mixed) 5e-4 else 1e-6
  cat(sprintf("Largest relative gap from index.csv in index or CV: %.2g (tolerance %g)\n", gap, tolerance))
  agreed[engine] <- gap <= tolerance && any(!is.na(stored$cv))
}
quit(save = "no", status = if (length(agreed) > 0 && all(agreed)) 0 else 1)
