# Rscript prepare.R R_SCRIPTS_DIR, with jobs as JSON on the standard input, one to a line.
# Answers each with a line of JSON. test_prepare.py holds the right answers.

scripts <- commandArgs(trailingOnly = TRUE)[1]
source(file.path(scripts, "load.R"))
cpue_load(scripts)

input <- file("stdin", "r")
while (length(line <- readLines(input, 1)) > 0) {
  job <- jsonlite::parse_json(line)
  reply <- if (!is.null(job$toml)) as_json(read_toml(job$toml)) else cpue_prepare_json(line, lapply(job$vectors, unlist))
  writeLines(enc2utf8(reply), useBytes = TRUE)
  flush(stdout())
}
