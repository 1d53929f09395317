# Writes unlike_arms.json, and a simulated crossover with dropout to ../files. Run it from this folder.
suppressMessages(for (name in c("jsonlite", "mmrm", "mvtnorm", "nlme", "survival")) library(name, character.only = TRUE))
set.seed(34)

# Subjects stop the new treatment after a high value, some miss a visit, and some never start their second period.
crossover <- do.call(rbind, lapply(1:44, function(id) {
  level <- rnorm(1)
  order <- if (id <= 19) c("N", "R") else c("R", "N")
  do.call(rbind, lapply(seq_len(if (id %% 7 == 0) 1 else 2), function(period) {
    is_new <- order[period] == "N"
    y <- level + (1 + 0.4 * is_new) * as.numeric(arima.sim(list(ar = 0.6), 3)) + 0.3 * is_new + 0.5 * period * (1:3)
    last <- if (is_new && y[1] - 0.5 * period > 2) 1 else 3
    rows <- data.frame(id, arm = order[period], per = period, t = 1:3, y = round(y, 2))[seq_len(last), ]
    rows[rows$t == 1 | runif(nrow(rows)) > 0.06, ]
  }))
}))
write.csv(crossover, "../files/crossover_dropout.csv", row.names = FALSE, quote = FALSE)

with_factors <- function(rows, new) {
  transform(rows, id = factor(id), visit = factor(t), new = 1 * (arm == new), value = factor(paste(t, arm)))
}
crossover <- transform(with_factors(crossover, "N"), second = per - 1)
pairs <- with_factors(read.csv("../faults/pairs_dropout.csv"), "A")

tight <- list(optimizer = "BFGS", optimizer_control = list(reltol = 1e-14, maxit = 2000))
by_mmrm <- function(rows, formula) {
  controls <- list(
    model = list(), `kenward-roger` = list(method = "Kenward-Roger", vcov = "Kenward-Roger-Linear"),
    sandwich = list(vcov = "Empirical"), `corrected-sandwich` = list(vcov = "Empirical-Jackknife")
  )
  lapply(controls, function(control) {
    fit <- do.call(mmrm, c(list(formula, rows), control, tight))
    table <- summary(fit)$coefficients
    of <- function(term) unname(table[grep(term, rownames(table)), 1:3, drop = FALSE])
    list(differences = of(":new$"), periods = of(":second$"), deviance = deviance(fit))
  })
}

# REML by a general optimiser. `covariance` gives one subject's matrix from their rows and the parameters.
by_reml <- function(rows, formula, covariance, start) {
  design <- model.matrix(formula, rows)
  at <- function(parameters) {
    whitened <- lapply(split(seq_len(nrow(rows)), rows$id), function(index) {
      root <- t(chol(covariance(rows[index, ], parameters)))
      list(columns = forwardsolve(root, cbind(rows$y, design)[index, , drop = FALSE]), log_root = sum(log(diag(root))))
    })
    columns <- do.call(rbind, lapply(whitened, `[[`, "columns"))
    information <- crossprod(columns[, -1])
    fit <- lm.fit(columns[, -1], columns[, 1])
    deviance <- 2 * sum(sapply(whitened, `[[`, "log_root")) + c(determinant(information)$modulus) + sum(fit$residuals^2)
    list(deviance = deviance + (nrow(design) - ncol(design)) * log(2 * pi), estimates = fit$coefficients, std_errors = sqrt(diag(solve(information))))
  }
  fit <- at(nlminb(start, function(parameters) at(parameters)$deviance, control = list(rel.tol = 1e-13))$par)
  terms <- grep(":new$", colnames(design))
  list(estimates = unname(fit$estimates[terms]), std_errors = unname(fit$std_errors[terms]), deviance = fit$deviance)
}

# The parameters are the logs of the reference's scale and of the visits' SDs, and the inverse tanh of two correlations.
kronecker_fit <- function(lag_power, visit_of) {
  covariance <- function(rows, parameters) {
    std_devs <- exp(parameters[1] * (1 - rows$new) + parameters[3 + visit_of(rows$t)])
    between_visits <- tanh(parameters[2])^lag_power(abs(outer(rows$t, rows$t, "-")))
    outer(std_devs, std_devs) * between_visits * tanh(parameters[3])^outer(rows$new, rows$new, "!=")
  }
  by_reml(crossover, ~ 0 + visit + visit:new + visit:second, covariance, c(0, 0.5, 0.3, rep(0.3, max(visit_of(1:3)))))
}

# Straight lines, with a random intercept and slope and a noise for each arm, and a covariate that they share.
lines <- local({
  rows <- do.call(rbind, lapply(1:50, function(id) {
    new <- 1 * (id <= 20)
    t <- sort(round(runif(sample(3:6, 1), 0, 5), 2))
    age <- sample(20:70, 1)
    y <- 0.02 * age - 0.5 * t + (1 + new) * (rnorm(1) + rnorm(1, 0, 0.3) * t + rnorm(length(t), 0, 0.6))
    data.frame(id, new, old = 1 - new, t, age, y = round(y, 2))
  }))
  rows <- rows[!duplicated(rows[c("id", "t")]), ]
  fit <- lme(
    y ~ t * new + age, rows, list(id = pdBlocked(list(pdSymm(~ 0 + new + new:t), pdSymm(~ 0 + old + old:t)))),
    weights = varIdent(form = ~ 1 | new), control = lmeControl(opt = "optim", msTol = 1e-14, msMaxIter = 1000)
  )
  list(rows = rows, slope = unname(summary(fit)$tTable["t:new", 1:2]), deviance = -2 * c(logLik(fit)))
})

# Boundaries by Pocock-type spending at these shares, where each look's z has this correlation with the next.
pocock_boundaries <- function(shares, correlations) {
  spent <- 0.025 * log(1 + (exp(1) - 1) * shares)
  distance <- cumsum(c(0, -log(correlations)))
  correlation <- exp(-abs(outer(distance, distance, "-")))
  found <- qnorm(1 - spent[1])
  for (look in 2:length(shares)) {
    crossing <- function(z) 1 - pmvnorm(upper = c(found, z), corr = correlation[1:look, 1:look], algorithm = Miwa(4096))
    found <- c(found, uniroot(function(z) crossing(z) - spent[look], c(1, 6), tol = 1e-10)$root)
  }
  found
}

# The looks' covariance is the earlier subjects' part of the later estimate's variance, and they are half of the subjects.
drift <- local({
  rows <- read.csv("../faults/drift.csv")
  variance <- function(rows) sum(tapply(log(rows$y), rows$arm, function(logs) var(logs) / length(logs)))
  variances <- c(variance(rows[rows$stage == 1, ]), variance(rows))
  pocock_boundaries(c(0.5, 1), variances[1] / 2 / sqrt(prod(variances)))[2]
})
wider_by_half <- pocock_boundaries(c(0.5, 1), 1 / sqrt(1 + 1.5^2))[2]

# Three cuts of a trial with staggered entry, by the mixed model with a common covariance, at week 12.
three_looks <- local({
  trial <- transform(read.csv("../../examples/data/simulated_three_arms.csv"), visit = factor(week), subject = factor(subject))
  looks <- sapply(c(24, 36, 52), function(cut) {
    rows <- transform(trial[trial$calendar <= cut & trial$arm != "placebo", ], new = 1 * (arm == "new"))
    fit <- do.call(mmrm, c(list(score ~ 0 + visit + visit:new + visit:baseline + us(visit | subject), rows), tight))
    c(estimate = vcov(fit)["visit12:new", "visit12:new"], subject = VarCorr(fit)[3, 3])
  })
  correlations <- sqrt(looks["estimate", -1] / looks["estimate", -3]) * pmin(1, looks["subject", -3] / looks["subject", -1])
  pocock_boundaries(c(0.4, 0.7, 1), correlations)
})

# Geometric means with a variance for each arm: adjusted for a covariate, and below a limit.
welch <- local({
  rows <- transform(read.csv("../faults/costs_lone_stratum.csv"), new = 1 * (arm == "A"))
  rows <- rows[rows$c > 0, ]
  design <- model.matrix(~ b + new, rows)
  weights <- solve(crossprod(design), t(design))["new", ]
  arms <- sapply(0:1, function(arm) {
    fit <- lm(log(c) ~ b, rows[rows$new == arm, ])
    c(sigma(fit)^2 * sum(weights[rows$new == arm]^2), fit$df.residual)
  })
  censored <- survreg(Surv(log(pmax(c, 200)), c >= 200, type = "left") ~ new + strata(new), rows, dist = "gaussian")
  list(
    adjusted = c(sum(weights * log(rows$c)), sqrt(sum(arms[1, ])), sum(arms[1, ])^2 / sum(arms[1, ]^2 / arms[2, ])),
    censored = c(coef(censored)[["new"]], sqrt(vcov(censored)["new", "new"]))
  )
})

write_json(list(
  pairs = by_mmrm(pairs, y ~ 0 + visit + visit:new + us(value | id)),
  crossover = by_mmrm(crossover, y ~ 0 + visit + visit:new + visit:second + us(value | id)),
  kronecker = list(
    ar1 = kronecker_fit(identity, function(t) 0 * t + 1), `heterogeneous-ar1` = kronecker_fit(identity, identity),
    `compound-symmetry` = kronecker_fit(sign, function(t) 0 * t + 1)
  ),
  lines = lines, drift = drift, wider_by_half = wider_by_half, three_looks = three_looks, welch = welch
), "unlike_arms.json", digits = NA, auto_unbox = TRUE, dataframe = "columns")
