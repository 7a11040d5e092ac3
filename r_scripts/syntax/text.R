# Text as the study and the data file spell it: tidied, compared without regard to case, and read
# as numbers.

# For input that the product may accept and these scripts cannot read. It is no fault of the input.
cannot_read <- function(...) stop(errorCondition(.makeMessage(...), class = c("cpue_unread", "cpue_refusal")))

matches <- function(text, pattern) grepl(pattern, text, perl = TRUE, ignore.case = TRUE)

replace_all <- function(text, pattern, by) gsub(pattern, by, text, perl = TRUE)

# A row for each text and a column for each group of `pattern`, with NA where it does not match.
captured <- function(text, pattern) {
  found <- regexpr(pattern, text, perl = TRUE, ignore.case = TRUE)
  start <- attr(found, "capture.start")
  groups <- matrix(substring(text, start, start + attr(found, "capture.length") - 1), length(text), ncol(start))
  groups[is.na(found) | found < 0, ] <- NA
  groups
}

# Without invisible characters and a terminal's colour codes, and with single spaces between words
# only. The joiners U+200C and U+200D are part of a word's spelling, and stay.
INVISIBLE <- "\\e\\[[0-9;]*[A-Za-z]|[\u00ad\u200b\u2060\ufeff]|(?![\\s\\v])\\p{Cc}"

tidy_text <- function(text) {
  untidy <- which(matches(text, "[^ -~]|^ | $|  "))
  replace(text, untidy, trimws(replace_all(replace_all(text[untidy], INVISIBLE, ""), "[\\s\\v\\p{Z}]+", " ")))
}

# Characters that Unicode folds or joins in ways that base R does not know: accents that stand apart
# from their letters, the Turkish dotted I, the micro sign, ligatures, superscripts, fractions, Roman
# numerals, and wide, narrow or other variant forms.
UNFOLDABLE <- paste0(
  "[\u00a8\u00aa\u00af\u00b2-\u00b5\u00b8-\u00ba\u00bc-\u00be\u0130\u0132\u0133\u013f\u0140\u0149\u017f\u01c4-\u01cc",
  "\u01f0-\u01f3\u02b0-\u02b8\u02d8-\u02e4\u0300-\u036f\u037a\u0384\u0385\u0390\u03b0\u03d0-\u03f9\u0587\u0675-\u0678",
  "\u0e33\u0eb3\u0edc\u0edd\u0f0c\u0f77-\u0f79\u10fc\u1100-\u11ff\u13a0-\u13ff\u1d2c-\u1dbf\u1e96-\u1e9e\u1f50-\u1fff",
  "\u2011\u2017\u2024-\u2026\u2033-\u20a8\u2100-\u2189\u222c-\u2230\u2460-\u24ea\u2a0c-\u2fd5\u3036-\u303a",
  "\u3099-\u309f\u30ff-\u33ff\ua69c-\uab69\uf900-\uffee]"
)

# Lower case, in which the German sharp s is "ss" and the Greek sigma has one form.
fold_case <- function(text) {
  wide <- which(matches(text, "[^ -~]"))
  if (any(grepl(UNFOLDABLE, text[wide], perl = TRUE))) {
    cannot_read("Some text has accents or letters whose variants base R cannot match.")
  }
  text <- tolower(text)
  replace(text, wide, chartr("\u03c2", "\u03c3", gsub("\u00df", "ss", text[wide], fixed = TRUE)))
}

letters_and_digits <- function(text) replace_all(tolower(text), "[^\\p{L}\\p{N}]", "")

# The place of `name` among `names`, or NA. The closest kind of match counts, if it is the only one.
match_name <- function(name, names) {
  words <- function(text) trimws(replace_all(tolower(text), "[\\s_.-]+", " "))
  for (form in list(identity, tidy_text, function(text) tolower(tidy_text(text)), words, letters_and_digits)) {
    found <- which(form(names) == form(name) & nzchar(form(name)))
    if (length(found) > 0) return(if (length(found) == 1) found else NA_integer_)
  }
  NA_integer_
}

SCIENTIFIC <- "^[+-]?(\\d+\\.?\\d*|\\.\\d+)(e[+-]?\\d+)?$"

# The numbers that texts with a decimal point spell, or NA. as.numeric can miss the nearest double
# by one bit, which could move a record across a break, so fractions go through the JSON reader.
exact_number <- function(text) {
  numbers <- rep(NA_real_, length(text))
  known <- which(matches(text, paste0(SCIENTIFIC, "|^[+-]?inf(inity)?$")))
  numbers[known] <- as.numeric(text[known])
  rounded <- known[is.finite(numbers[known]) & matches(text[known], "[.e]|\\d{16}")]
  # JSON takes no sign of +, no leading zeros, and no point without a digit on each side.
  json <- replace_all(text[rounded], "^[+-]?0+(?=\\d)|^[+-]|\\.(?!\\d)", "")
  json <- json_array(replace_all(json, "^\\.", "0."))
  replace(numbers, rounded, sign(numbers[rounded]) * as.numeric(unlist(jsonlite::parse_json(json))))
}

# Numbers as labels: whole ones in full, and others to 15 digits, which hides rounding error.
number_text <- function(numbers) {
  whole <- which(numbers == round(numbers) & abs(numbers) < 1e15)
  text <- replace(sprintf("%.15g", numbers), whole, sprintf("%.0f", numbers[whole] + 0))
  replace(tolower(text), is.na(numbers), NA)
}
