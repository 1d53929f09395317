# Writes designs.json: simulated pairs, a crossover, sparse times, and skewed endpoints. Run it from this folder.
suppressMessages(for (name in c("jsonlite", "nlme", "lmerTest", "survival")) library(name, character.only = TRUE))
set.seed(16)

pairs <- local({
  n <- 11
  new_first <- seq_len(n) <= 4
  level <- rnorm(n)
  draw <- function(shift) round(level + shift + matrix(rnorm(3 * n), n), 3)
  new <- draw(0.4 + 0.8 * new_first)
  reference <- draw(0.8 * !new_first)
  paired <- sapply(1:3, function(j) with(t.test(new[, j], reference[, j], paired = TRUE), c(estimate, stderr, parameter)))
  crossover <- sapply(1:3, function(j) {
    fit <- lm(c(new[, j], reference[, j]) ~ rep(1:0, each = n) + c(new_first, !new_first) + factor(rep(1:n, 2)))
    c(summary(fit)$coefficients[2, 1:2], fit$df.residual)
  })
  list(new = new, reference = reference, new_first = new_first, paired = t(unname(paired)), crossover = t(unname(crossover)))
})

sparse <- local({
  n <- 50
  id <- rep(1:n, sample(1:7, n, replace = TRUE))
  rows <- data.frame(id, new = 1 * (id <= 22), time = round(runif(length(id), 0, 10), 3), base = round(rnorm(n), 2)[id])
  rows$y <- round(with(rows, sin(time / 3) + 0.05 * new * time + 0.5 * base + rnorm(n)[id] + 0.2 * rnorm(n)[id] * time + rnorm(length(id), sd = 0.6)), 3)
  fit <- function(knots, structure) {
    rows$B <- sapply(seq_along(knots), function(k) splinefun(knots, diag(length(knots))[k, ], method = "natural")(rows$time))
    random <- if (structure == "random-slope") "time | id" else "1 | id"
    by_lme <- lme(y ~ 0 + base + B + B:new, rows, as.formula(paste("~", random)), control = lmeControl(msTol = 1e-14, niterEM = 500))
    by_lmer <- lmer(as.formula(paste("y ~ 0 + base + B + B:new + (", random, ")")), rows)
    terms <- grep(":new", names(fixef(by_lme)))
    slope <- numeric(length(fixef(by_lme)))
    slope[range(terms)] <- c(-1, 1) / diff(range(knots))
    list(knots = knots, structure = structure, estimate = unname(fixef(by_lme)[terms]), std_error = unname(sqrt(diag(vcov(by_lme)))[terms]),
         df = unname(summary(by_lmer)$coefficients[terms, "df"]), deviance = -2 * c(logLik(by_lme)), slope = unlist(contest1D(by_lmer, slope)[1:3], use.names = FALSE))
  }
  list(rows = rows, fits = list(fit(c(0, 10), "random-slope"), fit(c(0, 2, 6, 10), "random-slope"), fit(c(0, 5, 10), "random-intercept")))
})

skewed <- local({
  n <- 44
  rows <- data.frame(new = 1 * (1:n <= 20), base = round(rnorm(n), 2), site = sample(c("a", "b", "c"), n, replace = TRUE))
  rows$y <- signif(exp(with(rows, 0.2 * new + 0.6 * base + 0.4 * (site == "b") + rnorm(n, sd = 0.6 + 0.4 * new))), 4)
  limit <- rep(c(0.6, 0.9), n / 2)
  rows$below <- rows$y < limit
  rows$reported <- pmax(rows$y, limit)
  linear <- lm(log(y) ~ new + base + site, rows)
  outcome <- with(rows, Surv(log(reported), !below, type = "left"))
  censored <- function(formula) survreg(formula, rows, dist = "gaussian", control = survreg.control(rel.tolerance = 1e-13))
  common <- censored(outcome ~ new + base + site)
  held <- censored(outcome ~ offset(log(0.8) * new) + base + site)
  by_arm <- censored(outcome ~ new + base + site + strata(new))
  list(rows = rows, lm = list(estimate = coef(linear)[["new"]], interval = unname(confint(linear)["new", ]), sigma = sigma(linear)),
       survreg = list(estimate = coef(common)[["new"]], sigma = common$scale, root_at_four_fifths = sqrt(2 * (common$loglik[2] - held$loglik[2])),
                      log_ratio_of_means = coef(by_arm)[["new"]] + unname(diff(by_arm$scale^2)) / 2))
})

# A baseline with a correlation of 0.6 leaves an SD of 0.8.
power <- list(at_160 = power.t.test(160, 0.25, 0.8)$power, n_for_80 = power.t.test(NULL, 0.25, 0.8, power = 0.8)$n)

write_json(list(pairs = pairs, sparse = sparse, skewed = skewed, power = power), "designs.json", auto_unbox = TRUE, digits = NA)
