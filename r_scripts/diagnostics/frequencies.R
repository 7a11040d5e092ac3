# The records at each level of each factor, year included.

frequency_table <- function(request, records) {
  count <- function(name, labels, code) {
    n <- tabulate(code, length(labels))
    data.frame(factor = name, level = labels, n = n, percent = 100 * n / length(code),
               n_positive = tabulate(code[records$catch > 0], length(labels)))
  }
  steps <- sort(unique(records$year))
  labels <- if (is.null(request$time_labels)) as.character(steps) else unlist(request$time_labels)[steps]
  factors <- Filter(function(variable) !is.null(variable$levels), request$variables)
  do.call(rbind, c(
    list(count("year", labels, match(records$year, steps))),
    lapply(factors, function(variable) count(variable$name, unlist(variable$levels), records[[variable$column]]))
  ))
}
