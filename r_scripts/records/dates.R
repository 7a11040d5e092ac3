# Dates, and times of day.

# It captures the hour, the minute, and the a or p of am and pm. Seconds and a zone are passed over.
TIME_OF_DAY <- paste0("(\\d{1,2})[:h](\\d\\d)(?::\\d\\d(?:[.,]\\d+)?)? ?(?:([ap])\\.?m\\.?)?",
                      " ?(?:Z|UTC|GMT|[+-]\\d\\d(?::?\\d\\d)?)?$")

# The day count at which spreadsheets have 1 January 1970.
SHEET_1970 <- 25569

month_number <- function(text) {
  names <- tolower(c(month.name, month.abb, "Sept"))
  c(1:12, 1:12, 9)[match(sub("[.]$", "", tolower(text)), names)]
}

# Dates as numbers such as 19980131, or NA where there is no such day. A year of two digits is
# the latest that is not in the future.
calendar_day <- function(year, month, day) {
  now <- as.numeric(format(Sys.Date(), "%Y"))
  digits <- nchar(year)
  year <- as.numeric(year)
  year <- ifelse(digits == 2, now - (now - year) %% 100, ifelse(digits == 4, year, NA))
  month <- match(as.numeric(month), 1:12)
  leap <- year %% 4 == 0 & (year %% 100 != 0 | year %% 400 == 0)
  last <- c(31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)[month] + (month == 2 & leap)
  day <- as.numeric(day)
  as.numeric(ifelse(day >= 1 & day <= last, year * 10000 + month * 100 + day, NA))
}

# Dates such as 01/02/04, in the one order that fits most of them.
ordered_days <- function(text, order) {
  pieces <- captured(text, "^(\\d{1,2})[-/. ](\\d{1,2})[-/. ](\\d{4}|\\d\\d)$")
  places <- list(dmy = 3:1, mdy = c(3, 1, 2), ymd = 1:3)
  readings <- lapply(places[named_value(order, names(places))], function(at) {
    calendar_day(pieces[, at[1]], pieces[, at[2]], pieces[, at[3]])
  })
  readings[[which.min(vapply(readings, function(days) sum(is.na(days)), 0))]]
}

# The day of each text, or NA. A month with no day is given its first.
read_days <- function(text, order = NULL) {
  dates <- sub(paste0("(?<=\\d)(,? |T|:)", TIME_OF_DAY), "", text, perl = TRUE, ignore.case = TRUE)
  text <- unique(dates)
  days <- ordered_days(text, order)
  try_form <- function(pattern, year, month, day = NULL) {
    pieces <- captured(text, pattern)
    month <- pieces[, month]
    month <- ifelse(matches(month, "^\\d"), month, month_number(month))
    days <<- ifelse(is.na(days), calendar_day(pieces[, year], month, if (is.null(day)) 1 else pieces[, day]), days)
  }
  try_form("^(\\d{4})[-/. ](\\d{1,2}|[a-z]+)[-/. ](\\d{1,2})$", 1, 2, 3)
  try_form("^(\\d{4})(\\d\\d)(\\d\\d)(?:\\.0*)?$", 1, 2, 3)
  try_form("^(?:[a-z]+,? )?(\\d{1,2})(?:st|nd|rd|th)?[-/. ]*([a-z]+)[-/., ]*(\\d{4}|\\d\\d)$", 3, 2, 1)
  try_form("^(?:[a-z]+,? )?([a-z]+)[-/. ]*(\\d{1,2})(?:st|nd|rd|th)?[-/., ]+(\\d{4}|\\d\\d)$", 3, 1, 2)
  try_form("^(\\d{4})[-/](\\d{1,2})$", 1, 2)
  try_form("^(\\d{1,2}|[a-z]+)[-/ ](\\d{4})$", 2, 1)
  count <- exact_number(sub(",", ".", text, fixed = TRUE))
  counted <- which(count >= SHEET_1970 & count < 1e5)
  days[counted] <- as.numeric(format(as.Date(floor(count[counted]) - SHEET_1970, origin = "1970-01-01"), "%Y%m%d"))
  days[match(dates, text)]
}

column_days <- function(table, name) {
  column <- table_column(table, name)
  days <- read_days(column_text(column), table$data[["date_order"]])
  check_fields(table, column, is.na(days) & !column$absent & !no_number(column), "a date")
  days[column$place]
}

# Minutes since midnight of texts such as 05:01 or 5:01 pm, which may follow a date.
clock_minutes <- function(text) {
  pieces <- captured(text, paste0("(?:^|[ T]|(?<=[a-z]\\d\\d|\\d{4}):)", TIME_OF_DAY))
  hour <- as.numeric(pieces[, 1])
  half <- tolower(pieces[, 3])
  minute <- as.numeric(pieces[, 2])
  minutes <- 60 * ifelse(half == "", hour, hour %% 12 + 12 * (half == "p")) + minute
  as.numeric(ifelse(minute < 60 & hour <= 24, minutes, NA))
}

# Minutes of bare numbers. With no `unit` they are fractions of a day, or else such as 501 for 05:01.
number_minutes <- function(numbers, unit) {
  is_fraction <- all(numbers <= 1 | numbers >= SHEET_1970, na.rm = TRUE) && any(numbers %% 1 != 0, na.rm = TRUE)
  from_digits <- function(hhmm) ifelse(hhmm %% 100 < 60 & hhmm <= 2400, hhmm %/% 100 * 60 + hhmm %% 100, NA)
  from_seconds <- function(seconds) round(seconds) %/% 60
  switch(named_value(unit, if (is_fraction) "days" else if (any(numbers > 2400, na.rm = TRUE)) "hhmmss" else "hhmm"),
    days = from_seconds(numbers %% 1 * 86400), hours = from_seconds(numbers * 3600), seconds = from_seconds(numbers),
    hh.mm = from_digits(round(numbers * 100)), hhmm = from_digits(numbers), hhmmss = from_digits(numbers %/% 100),
    refuse("A time's unit must be hours, hh.mm, hhmm, hhmmss or seconds.")
  )
}

column_minutes <- function(table, name, unit) {
  column <- table_column(table, name)
  text <- column_text(column)
  numbers <- replace(distinct_numbers(column, table), -column$place, NA)
  minutes <- ifelse(is.na(numbers), clock_minutes(text), number_minutes(numbers, unit))
  # A spreadsheet gives midnight as the date alone.
  minutes[is.na(minutes) & matches(text, "^\\d{4}-\\d\\d-\\d\\d$")] <- 0
  check_fields(table, column, is.na(minutes) & !column$absent & !no_number(column), "a time of day")
  minutes[column$place] %% 1440
}
