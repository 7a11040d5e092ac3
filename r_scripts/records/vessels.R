# The choice of vessels: those that fished in enough years, and then the best of them.

group_means <- function(values, group) cell_sums(values, group) / cell_sums(rep(1, length(values)), group)

# Each record's vessel's score: its mean CPUE in a year over the average of all vessels' means in
# that year, averaged over its years. Records with no CPUE and years with no catch take no part.
vessel_scores <- function(vessel, year, cpue) {
  known <- data.frame(vessel, year, cpue)[is.finite(cpue), ]
  cell <- cell_numbers(known, c("vessel", "year"))
  yearly <- known[!duplicated(cell), ]
  yearly$cpue <- group_means(known$cpue, cell)
  yearly$ratio <- yearly$cpue / stats::ave(yearly$cpue, yearly$year)
  yearly <- yearly[is.finite(yearly$ratio), ]
  group_means(yearly$ratio, yearly$vessel)[match(vessel, sort(unique(yearly$vessel)))]
}

# The reason for which each record is dropped, or NA.
vessel_reasons <- function(rule, vessel, year, cpue) {
  reason <- ifelse(is.na(vessel), "missing vessel", NA_character_)
  if (!is.null(rule[["min_years"]])) {
    first <- !duplicated(cell_numbers(data.frame(vessel, year), c("vessel", "year")))
    few <- tabulate(vessel[first])[vessel] < rule[["min_years"]]
    reason[which(few)] <- sprintf("vessel fished in fewer than %s years", number_text(rule[["min_years"]]))
  }
  if (!is.null(rule[["top_share"]])) {
    left <- which(is.na(reason))
    score <- vessel_scores(vessel[left], year[left], cpue[left])
    ranking <- sort(score[!duplicated(vessel[left])], decreasing = TRUE)
    # The margins keep rounding error from deciding the number kept, or breaking a tie.
    last <- ranking[max(1, floor(rule[["top_share"]] * length(ranking) + 1e-9))]
    outside <- is.na(score) | score < last * (1 - 1e-12)
    reason[left[outside]] <- sprintf("vessel outside the top %g%% by CPUE", 100 * rule[["top_share"]])
  }
  reason
}
