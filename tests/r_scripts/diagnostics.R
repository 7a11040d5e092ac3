# Rscript diagnostics.R R_SCRIPTS_DIR
# R's diagnostics and exports, each beside what lm, glm and lme4 give when called in the ordinary way.

here <- dirname(gsub("~+~", " ", sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)[1]), fixed = TRUE))
source(file.path(here, "requests.R"))

data <- made_up(300, 5)
data$boat <- factor(sample(10, 300, TRUE))
data$catch <- data$catch * exp(stats::rnorm(10))[data$boat] * stats::rbinom(300, 1, seq(0.3, 1, length.out = 10)[data$boat])
caught <- data[data$catch > 0, ]

diagnose <- function(parts, records = data, ...) analyse(records, parts, ..., more = list(diagnostics = TRUE))$diagnostics
pair <- function(found, expected) list(found = as.list(found), expected = as.list(unname(as.vector(unlist(expected)))))
of_part <- function(table, name) table[table$part == name, ]
bentley <- function(effect, year) exp(tapply(effect, year, mean) - mean(effect))
influence_of <- function(tables, part, term) with(tables, influence$influence[influence$part == part & influence$term == term])

interacting <- diagnose(two_parts(c("area", "gear", "depth", "area:gear", "gear:depth")))
summed <- stats::lm(log(catch / effort) ~ year + area * gear + gear * I(depth - mean(depth)), caught,
                    contrasts = list(area = "contr.sum", gear = "contr.sum"))
dropped <- stats::drop1(summed, ~ ., test = "F")[-1, ]

additive <- diagnose(two_parts(c("area", "gear"), c("area", "depth")), bias_correction = "none")
plain <- plain_fits(data, c("area", "gear"), c("area", "depth"))
plain_index <- function(binomial, positive) {
  fits <- plain_fits(data, binomial, positive)
  means <- lapply(fits, function(fit) summary(emmeans::emmeans(fit, "year", data = data[rownames(fit$model), ]))$emmean)
  stats::plogis(means$binomial) * exp(means$positive)
}
steps <- cbind(tapply(data$catch / data$effort, data$year, mean), plain_index(NULL, NULL), plain_index("area", "area"),
               plain_index(c("area", "gear"), "area"), plain_index(c("area", "gear"), c("area", "depth")))

with_boat <- part("area", random = list("boat", c("year", "area")))
mixed <- diagnose(list(binomial = part("area", random = list("boat")), positive = with_boat))
lmer <- suppressMessages(lme4::lmer(log(catch / effort) ~ year + area + (1 | boat) + (1 | year:area), caught))
glmer <- lme4::glmer(catch > 0 ~ year + area + (1 | boat), data, stats::binomial())
modes <- function(fit) stats::predict(fit) - stats::predict(fit, re.form = NA)

nested <- transform(data, stratum = interaction(area, gear))
within <- of_part(diagnose(two_parts(c("area", "stratum")), nested)$type3, "positive")
finer <- stats::anova(stats::lm(log(catch / effort) ~ year + area + stratum, nested[nested$catch > 0, ]))

by_year <- stats::lm(log(catch / effort) ~ year * area, caught)
at_each_area <- sapply(levels(data$area), function(level) stats::predict(by_year, transform(caught, area = level)))

gap <- transform(data, catch = catch * (year != 2))
plan <- list(fleet = 3, years = list(2001, 2002, 2003), months = list(4.5, 4.5, 4.5), annual = TRUE)
exported <- analyse(gap, two_parts("area"), more = list(export = plan))

cat(as_json(list(
  exported = exported[c("index", "exports")], added = unique(additive$steps$added),
  pairs = list(
    type3 = pair(unlist(of_part(interacting$type3, "positive")[c("df", "f_value", "f_p_value")], use.names = FALSE),
                 dropped[c("Df", "F value", "Pr(>F)")]),
    wald = pair(of_part(additive$type3, "binomial")$chi_square[3], stats::coef(summary(plain$binomial))["gearb", 3]^2),
    nested = pair(c(within$df, within$f_value[3]), c(2, 0, 3, finer["stratum", "F value"])),
    containment = pair(of_part(mixed$type3, "positive")$denominator_df, c(4, 4)),
    influence = pair(influence_of(additive, "positive", "depth"),
                     bentley(stats::predict(plain$positive, type = "terms")[, "depth"], caught$year)),
    year_interaction = pair(influence_of(diagnose(two_parts("year:area")), "positive", "area + year:area"),
                            bentley(stats::fitted(by_year) - rowMeans(at_each_area), caught$year)),
    lmer = pair(influence_of(mixed, "positive", "(1 | boat) + (1 | year:area)"), bentley(modes(lmer), caught$year)),
    glmer = pair(influence_of(mixed, "binomial", "(1 | boat)"), bentley(modes(glmer), data$year)),
    steps = pair(additive$steps$index, steps),
    relative = pair(additive$steps$relative, apply(steps, 2, function(index) index / prod(index)^(1 / 3)))
  )
)))
