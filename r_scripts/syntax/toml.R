# A reader of TOML, the language of study files. Tables become named lists and arrays plain lists.
# Dates stay text. It is here because no TOML package comes with R on every system that we serve.

# Split `text` by the named `patterns`, of which the first that fits is taken, and leave out those
# of the kind "space". The result hands out the tokens in turn, and then "" of the kind "end".
token_stream <- function(text, patterns) {
  found <- gregexpr(paste0("(?<", names(patterns), ">", patterns, ")", collapse = "|"), text, perl = TRUE)
  tokens <- regmatches(text, found)[[1]]
  kinds <- names(patterns)[max.col(attr(found[[1]], "capture.length") > 0, "first")][seq_along(tokens)]
  tokens <- c(tokens[kinds != "space"], "")
  kinds <- c(kinds[kinds != "space"], "end")
  at <- 1
  peek <- function(ahead = 0) tokens[min(at + ahead, length(tokens))]
  take <- function() {
    if (kinds[at] == "end") refuse("The study has text that ends too soon.")
    at <<- at + 1
    tokens[at - 1]
  }
  skip <- function(token) tolower(peek()) == token && nzchar(take())
  expect <- function(token) if (!skip(token)) refuse("The study has '", peek(), "' where '", token, "' belongs.")
  list(peek = peek, kind = function() kinds[at], take = take, skip = skip, expect = expect)
}

TOML_TOKENS <- c(
  space = "\\s+|#[^\\n]*",
  text = r"{"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{3,5}|'''[\s\S]*?'{3,5}|"(?:[^"\\\n]++|\\.)*+"|'[^'\n]*'}",
  word = "\\d{4}-\\d\\d-\\d\\d \\d\\d:[\\w:.+-]+|[\\w:.+-]+",
  symbol = "\\S"
)

toml_text <- function(token) {
  quotes <- if (matches(token, "^(\"\"\"|''')")) 3 else 1
  text <- sub("^\n", "", substring(token, quotes + 1, nchar(token) - quotes))
  if (startsWith(token, "'")) return(text)
  simple <- c(b = "\b", t = "\t", n = "\n", f = "\f", r = "\r", "\"" = "\"", "\\" = "\\")
  escapes <- gregexpr(r"{\\(u[[:xdigit:]]{4}|U[[:xdigit:]]{8}|\s+|.)}", text, perl = TRUE)
  regmatches(text, escapes) <- list(vapply(substring(regmatches(text, escapes)[[1]], 2), function(escape) {
    if (matches(escape, "^u.")) return(intToUtf8(strtoi(substring(escape, 2), 16)))
    if (matches(escape, "^\\s")) "" else simple[[escape]]
  }, ""))
  text
}

# A number with a decimal point keeps that fact, since the level 2.0 is not labelled 2.
toml_word <- function(word) {
  if (word %in% c("true", "false")) return(word == "true")
  if (matches(word, "^\\d{4}-\\d\\d-|^\\d\\d:")) return(word)
  digits <- gsub("_", "", word, fixed = TRUE)
  base <- c("0x" = 16, "0o" = 8, "0b" = 2)[substring(digits, 1, 2)]
  number <- if (is.na(base)) exact_number(digits) else as.numeric(strtoi(substring(digits, 3), base))
  if (is.na(number)) refuse("The study has a value that is not TOML: ", word)
  if (is.na(base) && matches(digits, "[.e]")) structure(number, fractional = TRUE) else number
}

# The pieces of a key such as data.vessels or factors."net type".
toml_key <- function(tokens) {
  key <- character(0)
  while (tokens$kind() %in% c("word", "text")) {
    pieces <- if (tokens$kind() == "text") toml_text(tokens$take()) else strsplit(tokens$take(), ".", fixed = TRUE)[[1]]
    key <- c(key, pieces[nzchar(pieces)])
  }
  if (length(key) == 0) refuse("The study has '", tokens$peek(), "' where a key belongs.")
  key
}

with_entry <- function(table, key, value) {
  if (length(key) > 1) value <- with_entry(as.list(table[[key[1]]]), key[-1], value)
  if (length(key) > 1 || is.null(table[[key[1]]])) table[[key[1]]] <- value
  else if (length(value) > 0) refuse("The study sets ", key, " twice.")
  table
}

toml_pair <- function(tokens, table, under = NULL) {
  key <- toml_key(tokens)
  tokens$expect("=")
  with_entry(table, c(under, key), toml_value(tokens))
}

toml_value <- function(tokens) {
  if (tokens$kind() == "text") return(toml_text(tokens$take()))
  close <- if (tokens$skip("[")) "]" else if (tokens$skip("{")) "}" else return(toml_word(tokens$take()))
  items <- list()
  while (!tokens$skip(close)) {
    items <- if (close == "]") c(items, list(toml_value(tokens))) else toml_pair(tokens, items)
    if (tokens$peek() != close) tokens$expect(",")
  }
  items
}

read_toml <- function(text) {
  tokens <- token_stream(replace_all(sub("^\ufeff", "", text), "\r\n?", "\n"), TOML_TOKENS)
  document <- list()
  under <- NULL
  while (tokens$kind() != "end") {
    if (!tokens$skip("[")) {
      document <- toml_pair(tokens, document, under)
      next
    }
    # No key that these scripts use is in an array of tables, so each of those is passed over.
    is_array <- tokens$skip("[")
    under <- c(if (is_array) c("arrays of tables", length(unlist(document))), toml_key(tokens))
    for (bracket in seq_len(1 + is_array)) tokens$expect("]")
    document <- with_entry(document, under, list())
  }
  document
}
