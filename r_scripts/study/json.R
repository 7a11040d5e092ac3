# The reply as JSON. jsonlite stops at 15 digits and a double needs 17, so numbers are written here.

json_array <- function(items) paste0("[", paste(items, collapse = ", "), "]")

# A matrix becomes a list of its rows.
exact_numbers <- function(value, is_column = FALSE) {
  if (is.list(value)) value[] <- lapply(value, exact_numbers, is.data.frame(value))
  if (!is.double(value)) return(value)
  text <- ifelse(is.finite(value), sprintf("%.17g", value), "null")
  if (is.matrix(value)) text <- apply(text, 1, json_array)
  if (is.matrix(value) || (length(text) != 1 && !is_column)) text <- json_array(text)
  structure(text, class = "json")
}

as_json <- function(value) {
  as.character(jsonlite::toJSON(exact_numbers(value), auto_unbox = TRUE, json_verbatim = TRUE,
                                na = "null", null = "null", rownames = FALSE))
}
