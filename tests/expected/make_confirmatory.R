# Writes confirmatory.json, and the simulated examples/data/simulated_three_arms.csv. Run it from the crate's root.
# It needs jsonlite, nlme, mvtnorm, metafor and rpact.
suppressMessages({ library(jsonlite); library(nlme); library(mvtnorm); library(metafor); library(rpact) })
set.seed(26)

# Subjects enter over 40 weeks, and `calendar` is the week of the trial in which each value was measured.
weeks <- c(4, 8, 12)
subject <- function(id, arm, effect, sd) {
  baseline <- rnorm(1)
  scores <- Reduce(function(last, week) 0.6 * last + 0.8 * rnorm(1), weeks, baseline, accumulate = TRUE)[-1]
  rows <- data.frame(
    subject = id, arm = arm, week = weeks, score = round(30 + effect * (0.5 + weeks / 24) + sd * scores, 1),
    baseline = round(30 + 5 * baseline, 1), calendar = sample(0:40, 1) + weeks, sex = sample(c("F", "M"), 1)
  )
  rows[seq_len(min(3, 1 + rgeom(1, 0.08))), ]
}
arms <- sample(rep(c("new", "standard", "placebo"), c(90, 90, 45)))
effects <- c(new = -6, standard = -6, placebo = 0)
sds <- c(new = 6, standard = 5, placebo = 7)
trial <- do.call(rbind, lapply(seq_along(arms), function(id) subject(id, arms[id], effects[[arms[id]]], sds[[arms[id]]])))
write.csv(trial, "examples/data/simulated_three_arms.csv", row.names = FALSE, quote = FALSE)
trial$visit <- factor(trial$week)

fit <- function(rows) {
  gls(score ~ 0 + visit:arm + visit:baseline, rows, correlation = corSymm(form = ~ as.integer(visit) | subject),
      weights = varIdent(form = ~ 1 | visit), control = glsControl(tolerance = 1e-10, msTol = 1e-12))
}
contrast <- function(model, week, weights) {
  row <- setNames(numeric(length(coef(model))), names(coef(model)))
  row[paste0("visit", week, ":arm", names(weights))] <- weights
  c(sum(row * coef(model)), sqrt(drop(row %*% vcov(model) %*% row)))
}
whole <- fit(trial)
retention <- t(sapply(weeks, function(week) contrast(whole, week, c(new = 1, standard = -0.6, placebo = -0.4))))
shares <- sapply(weeks, function(week) {
  contrast(whole, week, c(new = 1, placebo = -1))[1] / contrast(whole, week, c(standard = 1, placebo = -1))[1]
})

lines <- lme(score ~ 0 + arm + arm:week + baseline, trial, random = ~ 1 | subject)
row <- setNames(numeric(length(fixef(lines))), names(fixef(lines)))
row[paste0("arm", c("new", "standard", "placebo"))] <- c(1, -0.6, -0.4)
row[paste0("arm", c("new", "standard", "placebo"), ":week")] <- 12 * c(1, -0.6, -0.4)
continuous <- c(sum(row * fixef(lines)), sqrt(drop(row %*% vcov(lines) %*% row)))

# Each visit's boundaries, from its own information at three cuts, by root finding on the multivariate normal.
boundaries <- function(information, spent) {
  correlation <- sqrt(outer(information, information, pmin) / outer(information, information, pmax))
  found <- qnorm(spent[1], lower.tail = FALSE)
  for (look in 2:length(spent)) {
    excess <- function(z) 1 - pmvnorm(upper = c(found, z), corr = correlation[1:look, 1:look], algorithm = Miwa(4096)) - spent[look]
    found <- c(found, uniroot(excess, c(1, 6), tol = 1e-10)$root)
  }
  found
}
pocock <- function(shares) 0.025 * log(1 + (exp(1) - 1) * pmin(shares, 1))
cuts <- lapply(c(24, 36, 52), function(cut) fit(trial[trial$calendar <= cut & trial$arm != "placebo", ]))
information <- sapply(cuts, function(model) sapply(weeks, function(week) contrast(model, week, c(new = 1, standard = -1))[2]^-2))
looks <- list(
  information = information,
  by_planned_shares = t(apply(information, 1, boundaries, pocock(c(0.4, 0.7, 1)))),
  # The last look spends what is left, though it falls short of the planned information.
  by_max_information = boundaries(information[3, ], pocock(c(information[3, 1:2] / 1.6, 1)))
)

five <- getDesignGroupSequential(informationRates = (1:5) / 5, typeOfDesign = "asOF", typeBetaSpending = "bsOF", beta = 0.1)
ratios <- lapply(c(fixed = "FE", `dersimonian-laird` = "DL", reml = "REML"), function(method) {
  pooled <- rma(log(c(0.55, 0.8, 0.62, 0.7, 0.45)), sei = c(0.1, 0.08, 0.2, 0.12, 0.15), method = method,
                control = list(threshold = 1e-12))
  c(exp(c(pooled$beta, pooled$ci.lb, pooled$ci.ub)), pooled$tau2)
})

write_json(list(
  retention = list(contrasts = retention, shares = shares, continuous = continuous), looks = looks, ratios = ratios,
  five_looks = list(efficacy = five$criticalValues, futility = five$futilityBounds,
                    inflation = getDesignCharacteristics(five)$inflationFactor),
  fixed_t_test_subjects = 2 * power.t.test(delta = 1.6, sd = 2, sig.level = 0.025, power = 0.9, alternative = "one.sided", tol = 1e-10)$n
), "tests/expected/confirmatory.json", digits = 12, auto_unbox = TRUE)
