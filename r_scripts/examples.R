# Rscript examples.R NAME OUT.csv
# Writes a data set that lme4 or glmmTMB ships, unchanged, as CSV.

packages <- c(grouseticks = "lme4", cbpp = "lme4", Salamanders = "glmmTMB")
arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) != 2 || !arguments[1] %in% names(packages)) {
  message("Usage: Rscript examples.R NAME OUT.csv, where NAME is one of: ", toString(names(packages)))
  quit(save = "no", status = 2)
}
name <- arguments[1]
shipped <- new.env()
utils::data(list = name, package = packages[[name]], envir = shipped)
utils::write.csv(shipped[[name]], arguments[2], row.names = FALSE, fileEncoding = "UTF-8")
