# Rscript run.R REQUEST.json RECORDS.csv RESULT.json
# Runs one request, writes the result and prints the index. Files are UTF-8 in any locale.

invisible(compiler::enableJIT(0))  # Compiling the scripts would take longer than running them.
paths <- commandArgs(trailingOnly = TRUE)
give_up <- function(...) {
  message(...)
  quit(save = "no", status = 2)
}
if (length(paths) != 3) give_up("Usage: Rscript run.R REQUEST.json RECORDS.csv RESULT.json")
for (path in paths[1:2]) if (!file.exists(path)) give_up("There is no file ", path, ".")

# Rscript writes a space in the script's own path as ~+~.
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1])
here <- dirname(gsub("~+~", " ", script, fixed = TRUE))
source(file.path(here, "load.R"))
cpue_load(here)

request <- paste(readLines(paths[1], encoding = "UTF-8", warn = FALSE), collapse = "\n")
result <- tryCatch(
  cpue_run(jsonlite::parse_json(request), as.list(utils::read.csv(paths[2]))),
  error = function(e) give_up(conditionMessage(e))
)
writeLines(enc2utf8(as_json(result)), paths[3], useBytes = TRUE)
options(width = 160)
print(result$index, digits = 5, row.names = FALSE)
