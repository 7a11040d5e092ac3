# The figures of the files for Stock Synthesis, JABBA and BAM. A file that cannot be written has no rows.

export_tables <- function(index, plan) {
  usable <- which(has_means(index$status) & index$index > 0 & index$cv > 0)
  tables <- list(stock_synthesis = list(), jabba = list(), bam = list())
  if (length(usable) == 0) return(tables)
  rows <- data.frame(year = unlist(plan$years), index = index$index, cv = index$cv)[usable, ]
  rows$se_log <- sqrt(log1p(rows$cv^2))
  if (!is.null(plan$months)) {
    tables$stock_synthesis <- data.frame(year = rows$year, month = unlist(plan$months)[usable], fleet = plan$fleet,
                                         rows[c("index", "se_log")])
  }
  if (!plan$annual) return(tables)
  years <- seq(min(rows$year), max(rows$year))
  tables$jabba <- data.frame(year = years, rows[match(years, rows$year), c("index", "se_log")], row.names = NULL)
  tables$bam <- data.frame(year = rows$year, index = rows$index / mean(rows$index), cv = rows$cv)
  tables
}
