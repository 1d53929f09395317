# Writes plans.json, and two simulated trials in ../files. Run it from this folder, with NONINFERIORITY_DATA set.
suppressMessages(for (name in c("jsonlite", "nlme", "mvtnorm")) library(name, character.only = TRUE))
set.seed(25)

# P(max T >= t). Miwa's recursion gives the normal probability with no randomness, and the rest is one integral.
largest_t <- function(correlation, t, df) {
  normal <- function(z) 1 - pmvnorm(upper = rep(z, nrow(correlation)), corr = correlation, algorithm = Miwa(steps = 512))[1]
  integrate(function(s) sapply(t * s, normal) * 2 * df * s * dchisq(df * s^2, df), 0, 4, rel.tol = 1e-9)$value
}
one_factor <- function(loadings) { r <- outer(loadings, loadings); diag(r) <- 1; r }
matrices <- list(one_factor(c(0.7, 0.7)), one_factor(c(0.6, -0.5)), one_factor(c(0.4, 0.7, 0.9)), one_factor(rep(0.7, 5)),
                 matrix(c(1, -0.2, 0.5, -0.2, 1, 0.3, 0.5, 0.3, 1), 3), toeplitz(0.6^(0:3)), toeplitz(c(1, 0.55, 0.5, 0.45, 0.5, 0.4)))
cases <- list()
for (r in matrices) for (at in list(c(2.4, 60), c(3.5, 7), c(0.8, 25))) cases <- c(cases, list(list(r, at[1], at[2], largest_t(r, at[1], at[2]))))

# `rows` has id, time, y and arm, whose first level is the reference. The covariance is common and unstructured.
fit <- function(rows, terms) {
  rows$visit <- factor(rows$time)
  rows$position <- as.integer(rows$visit)
  gls(as.formula(paste("y ~ 0 + visit +", terms)), rows, corSymm(form = ~ position | id), varIdent(form = ~ 1 | visit),
      control = glsControl(tolerance = 1e-9, msTol = 1e-12, msMaxIter = 1000))
}
contrast <- function(model, weights) replace(0 * coef(model), names(weights), weights)
summaries <- function(model, rows) list(estimate = c(rows %*% coef(model)), std_error = unname(sqrt(diag(rows %*% vcov(model) %*% t(rows)))))

# Each subgroup's effect of `new`, as the `weights` combine the visits, and gls's own F test that they are equal.
subgroups <- function(rows, new, weights) {
  rows$cell <- relevel(factor(ifelse(as.integer(rows$arm) == 1, "none", paste0(rows$arm, "@", rows$group))), "none")
  model <- fit(rows, "visit:base + visit:group + visit:cell")
  levels <- sort(unique(rows$group))
  effect <- function(level) contrast(model, setNames(weights, paste0("visit", names(weights), ":cell", new, "@", level)))
  effects <- t(sapply(levels, effect))
  stopifnot(ncol(effects) == length(coef(model)))
  test <- anova(model, L = sweep(effects[-1, , drop = FALSE], 2, effects[1, ]))
  c(summaries(model, effects), list(levels = levels, f = test[["F-value"]], p_value = test[["p-value"]]))
}

n <- 180
subjects <- data.frame(id = 1:n, arm = rep(c("Standard", "Low", "High"), c(70, 50, 60)), base = round(rnorm(n, 20, 4), 1),
                       region = sample(c("East", "North", "West"), n, TRUE), age = round(rnorm(n, 55, 9)), last = sample(c(4, 8, 12, 12, 12, 12), n, TRUE))
doses <- subset(merge(subjects, data.frame(time = c(4, 8, 12))), time <= last, -last)
doses <- doses[order(doses$id, doses$time), ]
doses$y <- with(doses, round(0.5 * base + rnorm(n, 0, 2)[id] + rnorm(nrow(doses), 0, 2) + 0.9 * (arm == "Low") + (arm == "High") * (region == "West"), 2))
doses$cost <- round(exp(rnorm(n, 7, 0.6)))[doses$id]
write.csv(doses, "../files/doses.csv", row.names = FALSE, quote = FALSE)
doses <- transform(doses, arm = factor(arm, c("Standard", "Low", "High")), group = region)
model <- fit(doses, "visit:base + visit:arm")
at_12 <- rbind(contrast(model, c("visit12:armHigh" = 1)), contrast(model, c("visit12:armLow" = 1)))
dunnett <- c(summaries(model, at_12), correlation = cov2cor(at_12 %*% vcov(model) %*% t(at_12))[1, 2])
# The low dose's adjusted p-value for a margin of 2, on either side of its Satterthwaite degrees of freedom.
dunnett$low_p_values <- sapply(c(140, 160), function(df) largest_t(one_factor(rep(sqrt(dunnett$correlation), 2)), (2 - dunnett$estimate[2]) / dunnett$std_error[2], df))

# Costs by region: each region's own t test of the logs, and one model with a variance for each region.
costs <- droplevels(subset(doses, time == 4 & arm != "Low" & region != "North"))
apart <- gls(log(cost) ~ 0 + region + region:arm, costs, weights = varIdent(form = ~ 1 | region))
costs <- list(ratio = unname(exp(coef(apart)[3:4])), f = anova(apart, L = c(0, 0, 1, -1))[["F-value"]])

crossover <- expand.grid(period = 1:2, id = 1:24)
crossover$sequence <- ifelse(crossover$id <= 13, "TR", "RT")
crossover$treatment <- substr(crossover$sequence, crossover$period, crossover$period)
endpoint <- function(mean, ratio, sd) round(exp(mean + rnorm(24, 0, 0.3)[crossover$id] + log(ratio) * (crossover$treatment == "T") + rnorm(48, 0, sd)), 1)
crossover <- transform(crossover, AUC = endpoint(7, 1.02, 0.12), Cmax = endpoint(4.5, 1.2, 0.22), sex = rep(c("F", "M", "M"), 8)[id])
write.csv(crossover, "../files/two_endpoints.csv", row.names = FALSE, quote = FALSE)
bioequivalence <- lapply(c(AUC = "AUC", Cmax = "Cmax"), function(name) {
  model <- lm(log(crossover[[name]]) ~ factor(id) + factor(period) + treatment, crossover)
  list(ratio = exp(coef(model)[["treatmentT"]]), interval = exp(unname(confint(model, "treatmentT", 0.9)[1, ])), cv = sqrt(expm1(sigma(model)^2)))
})

adas <- subset(read.csv(file.path(Sys.getenv("NONINFERIORITY_DATA"), "cdisc_adqsadas.csv")), PARAMCD == "ACTOT" & DTYPE == "" & ANL01FL == "Y" & AVISITN > 0)
adas <- with(adas, data.frame(id = USUBJID, time = AVISITN, y = CHG, base = BASE, group = SEX, arm = factor(TRTP), completed = COMP24FL))
high <- function(model) summaries(model, rbind(contrast(model, c("visit24:armXanomeline High Dose" = 1))))

write_json(list(largest_t = cases, dunnett = dunnett, at_12 = subgroups(doses, "High", c("12" = 1)),
                on_average = subgroups(doses, "High", c("4" = 0.25, "8" = 0.5, "12" = 0.25)), costs = costs, bioequivalence = bioequivalence,
                cdisc = list(all = high(fit(adas, "visit:base + visit:arm")), completers = high(fit(subset(adas, completed == "Y"), "visit:base + visit:arm")),
                             by_sex = subgroups(adas, "Xanomeline High Dose", c("24" = 1)))),
           "plans.json", auto_unbox = TRUE, digits = NA)
