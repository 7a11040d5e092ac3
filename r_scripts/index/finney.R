# Finney's series, with which Lo et al. (1992) correct the bias of a mean taken on the log scale.

# 0F1(; b; x) = the sum over k of x^k / (k! b (b + 1) ... (b + k - 1)).
sum_0f1 <- function(b, x) {
  total <- term <- rep(1, length(x))
  first <- 0
  while (any(is.finite(total) & abs(term) > 1e-18 * abs(total))) {
    # The test for the end costs more than a term does, so terms are added eight at a time.
    for (k in first + 0:7) {
      term <- term * x / ((b + k) * (k + 1))
      total <- total + term
    }
    first <- first + 8
  }
  total
}

# For x far below 0 the terms are huge and cancel. The series is then summed at a b that is larger
# by `steps`, where they do not, and brought back by the stable recurrence
# F(b - 1) = F(b) + x F(b + 1) / (b (b - 1)).
stepped_0f1 <- function(b, x, steps) {
  above <- sum_0f1(b + steps + 1, x)
  value <- sum_0f1(b + steps, x)
  for (step in steps:1) {
    below <- value + x * above / ((b + step) * (b + step - 1))
    above <- value
    value <- below
  }
  value
}

# Finney's series, 0F1(; b; x), for each element of x.
finney <- function(b, x) {
  b <- rep_len(b, length(x))
  steps <- ceiling(-x / 3 - b)
  value <- rep(NA_real_, length(x))
  direct <- which(steps <= 0)
  value[direct] <- sum_0f1(b[direct], x[direct])
  stepped <- which(steps > 0 & steps <= 5e7)
  # The scripts run uncompiled, and this is their one long loop.
  step_down <- if (sum(steps[stepped]) > 1e5) compiler::cmpfun(stepped_0f1) else stepped_0f1
  for (i in stepped) value[i] <- step_down(b[i], x[i], steps[i])
  value
}
