# Finney's series, with which Lo et al. (1992) correct the bias of a mean taken on the log scale.

# 0F1(; b; x) = the sum over k of x^k / (k! b (b + 1) ... (b + k - 1)).
sum_0f1 <- function(b, x) {
  total <- 1
  term <- 1
  k <- 0
  while (is.finite(total) && abs(term) > 1e-18 * abs(total)) {
    term <- term * x / ((b + k) * (k + 1))
    total <- total + term
    k <- k + 1
  }
  total
}

# Finney's series, 0F1(; b; x). For x far below 0 its terms are huge and cancel. It is then summed
# at a larger b, where they do not, and brought back by the stable recurrence
# F(b - 1) = F(b) + x F(b + 1) / (b (b - 1)).
finney <- function(b, x) {
  steps <- ceiling(-x / 3 - b)
  if (!is.finite(steps) || steps > 5e7) return(NA_real_)
  if (steps <= 0) return(sum_0f1(b, x))
  above <- sum_0f1(b + steps + 1, x)
  value <- sum_0f1(b + steps, x)
  for (step in steps:1) {
    below <- value + x * above / ((b + step) * (b + step - 1))
    above <- value
    value <- below
  }
  value
}
