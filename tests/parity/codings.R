# Tables of coefficients as plain R writes them, for the records in sets.csv of the working folder.
library(splines)
d <- read.csv("sets.csv")
for (name in c("ano", "Zone", "Gear", "Stratum")) d[[name]] <- factor(d[[name]])
save <- function(table, name) write.csv(round(table, 6), paste0(name, ".csv"))
fitted <- function(right, ..., data = d) {
  lm(as.formula(paste("log(kg) ~", right)), data, contrasts = if (...length()) list(...))
}
coded <- function(name, ...) save(coef(summary(fitted(...))), name)
every <- "ano + Zone * Gear + Zone * Depth"

for (kind in c("treatment", "SAS", "sum", "helmert", "poly")) {
  contrast <- paste0("contr.", kind)
  coded(kind, every, ano = contrast, Zone = contrast, Gear = contrast)
}
coded("mixed", every, ano = "contr.poly", Zone = "contr.helmert", Gear = "contr.sum")
coded("numbered", every, Zone = contr.treatment(4, base = 3))
coded("releveled", "relevel(ano, ref = '1997') + Zone * Gear + Zone * Depth")
coded("no_intercept", paste("0 +", every), Zone = "contr.sum")
coded("zone_first", "0 + Zone * Gear + ano + Zone * Depth", Gear = "contr.helmert")
coded("bases", "ano + Zone * poly(Depth, 2) + ns(Soak, 3)", Zone = "contr.sum")
coded("nested", "ano + Zone + Stratum", Zone = "contr.SAS", Stratum = "contr.SAS")
coded("empty_cell", every, Zone = "contr.sum", data = subset(d, Zone != "B" | Gear != 2))

# An ordered factor keeps its own order of levels in an R file.
ranked <- transform(d, Zone = ordered(Zone, c("C", "A", "D", "B")))
saveRDS(ranked, "ranked.rds")
coded("ranked", every, data = ranked)

effect <- contr.sum(levels(d$Zone))
colnames(effect) <- levels(d$Zone)[1:3]
coded("effect", every, Zone = effect)

usual <- fitted(every)
save(cbind(coef(summary(usual)), confint(usual)), "t_limits")
save(cbind(Estimate = coef(usual), confint.default(usual)), "z_limits")
counts <- glm(fish ~ ano + Zone, poisson, d)
save(cbind(Estimate = coef(counts), suppressMessages(confint(counts))), "profile_limits")
means <- as.data.frame(emmeans::emmeans(usual, "ano"))
write.csv(format(means, digits = 6), "emmeans.csv", row.names = FALSE)

# R's own optimizers at their defaults, with every digit saved.
gamma <- glm(kg ~ ano + Zone, Gamma("log"), d)
write.csv(coef(summary(gamma)), "gamma.csv")
write.csv(coef(summary(gamma, dispersion = MASS::gamma.dispersion(gamma))), "gamma_ml.csv")
