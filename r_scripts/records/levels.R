# The levels of a column or an expression: which values are one level, its label, and their order.

# A number, where a level is concerned. 1e+05 is one, and the rectangle 31E4 is not.
is_rectangle <- function(text) matches(text, "^\\d+e\\d+$")

spells_number <- function(text) matches(text, SCIENTIFIC) & !is_rectangle(text)

# A plain decimal with no needless sign or zeros. It stays text, since a long identifier would not
# survive as a double.
shortest_decimal <- function(text) {
  powers <- which(matches(text, "e"))
  text[powers] <- vapply(exact_number(text[powers]), format, "", digits = 15, scientific = FALSE, decimal.mark = ".")
  digits <- replace_all(replace_all(text, "^[+-]?0*", ""), "(\\.\\d*?)0*$", "\\1")
  digits <- replace_all(replace_all(digits, "\\.$", ""), "^(?=\\.|$)", "0")
  paste0(ifelse(startsWith(text, "-") & digits != "0", "-", ""), digits)
}

# What a value of the study must share with a level to name it.
level_key <- function(text) {
  text <- fold_case(tidy_text(text))
  number <- which(spells_number(text))
  replace(text, number, shortest_decimal(text[number]))
}

# In a column of numbers, 1 200 is 1200, and 0,5 is 0.5 if the file's decimal mark is a comma.
plain_numerals <- function(text, used, table) {
  plain <- gsub("\u2212|\u2013", "-", text)
  grouped <- which(matches(plain, "^[+-]?\\d{1,3}([ ']\\d{3})+([.,]\\d+)?$"))
  plain[grouped] <- replace_all(plain[grouped], "[ ']", "")
  mark <- table$data[["decimal"]]
  is_open <- is.null(mark) && isTRUE(table$may_have_commas)
  pointed <- if (is_open || identical(mark, ",")) replace_all(plain, "^([+-]?\\d*),(\\d+)$", "\\1.\\2") else plain
  if (identical(pointed, text) || !all(spells_number(pointed[used]) | matches(text[used], NO_NUMBER))) {
    return(text)
  }
  if (is_open && !identical(pointed, plain)) cannot_read("Levels such as 0,5 could be numbers. Set [data] decimal.")
  pointed
}

# The distinct values of a tree as `text`, perhaps `written` otherwise in the file,
# and each row's `place` among them.
distinct_text <- function(tree, table) {
  if (is_column(tree, table)) {
    column <- table_column(table, tree$value)
    written <- column_text(column)
    used <- tabulate(column$place, length(written)) > 0 & !is.na(written)
    return(list(text = plain_numerals(written, used, table), written = written, place = column$place))
  }
  values <- if (is_condition(tree)) truth_of(tree, table) else numbers_of(tree, table)
  distinct <- unique(values)
  text <- if (is.logical(values)) as.character(distinct) else number_text(distinct)
  list(text = text, place = match(values, distinct))
}

# Each row's `code`, which is its place among the `labels`, or NA. In a column of numbers, 7, 7.0
# and 07 are one level. Beside other text 07 is a code of its own. A level takes its commonest spelling.
# A word such as NA is a level too, unless the values are `identifiers`.
own_levels <- function(tree, table, identifiers = FALSE) {
  found <- distinct_text(tree, table)
  count <- tabulate(found$place, length(found$text))
  seen <- which(count > 0 & !is.na(found$text) & !(identifiers & matches(found$text, NO_NUMBER)))
  spelling <- found$text[seen]
  is_number <- spells_number(spelling)
  if (all(is_number | matches(spelling, NO_NUMBER))) {
    key <- level_key(spelling)
    rewritten <- is_number & !matches(spelling, "^\\d+$")
    spelling[rewritten] <- key[rewritten]
    number <- exact_number(key)
  } else {
    spelling <- replace_all(spelling, "^(-?\\d+)\\.0$", "\\1")
    key <- fold_case(spelling)
    number <- numeric(length(key))
  }
  same <- match(spelling, spelling)
  uses <- rowsum(count[seen], same)[match(same, sort(unique(same)))]
  ranked <- order(number, key, -uses, spelling, method = "radix")
  first <- ranked[!duplicated(key[ranked])]
  code <- replace(rep(NA_integer_, length(count)), seen, match(key, key[first]))
  list(code = code[found$place], labels = spelling[first])
}
