# The R peers. Reads the inputs' JSON on standard input, and prints each one's best time and answer as JSON.
suppressMessages(for (name in c("boot", "jsonlite", "nlme", "rjags")) library(name, character.only = TRUE))
inputs <- fromJSON(file("stdin"))
set.seed(1)

# `prepare` is not timed.
best <- function(work, prepare = function() NULL, runs = 5) {
  timings <- replicate(runs, {
    prepared <- prepare()
    start <- Sys.time()
    answer <- work(prepared)
    c(as.numeric(Sys.time() - start, units = "secs"), answer)
  })
  list(seconds = min(timings[1, ]), answer = timings[2, runs])
}

arms <- inputs[["5"]]
to_grid <- sapply(1:5, function(visit) spline(0:4 / 4, diag(5)[visit, ], xout = 0:100 / 100, method = "natural")$y)
residuals <- rbind(scale(arms$new, scale = FALSE), -scale(arms$reference, scale = FALSE)) / 100
supremum <- function(...) {
  run <- boot(residuals, function(rows, drawn) max(to_grid %*% colSums(rows[drawn, ])), 10000, strata = rep(1:2, each = 100))
  sort(run$t, decreasing = TRUE)[250]
}
# As it is usually written: the smoothed curves are resampled whole.
curves <- rbind(arms$new, arms$reference) %*% t(to_grid)
difference <- function(rows, drawn) colMeans(rows[drawn[1:100], ]) - colMeans(rows[drawn[101:200], ])
supremum_on_curves <- function(...) {
  observed <- difference(curves, 1:200)
  run <- boot(curves, function(rows, drawn) max(difference(rows, drawn) - observed), 10000, strata = rep(1:2, each = 100))
  sort(run$t, decreasing = TRUE)[250]
}

model <- "model { for (arm in 1:2) {
  mu[arm] ~ dnorm(0, 1e-4)
  tau[arm] ~ dgamma(0.01, 0.01)
  for (i in 1:17) { y[arm, i] ~ dnorm(mu[arm], tau[arm]) }
} }"
compile <- function() jags.model(textConnection(model), list(y = log(do.call(rbind, inputs$sway))), n.chains = 2, quiet = TRUE)
gibbs <- function(compiled) {
  draws <- jags.samples(compiled, c("mu", "tau"), 14000, progress.bar = "none")
  eta <- unclass(draws$mu) + 0.5 / unclass(draws$tau)
  mean(eta[1, -(1:4000), ] - eta[2, -(1:4000), ] <= -0.01)
}

results <- list(boot = best(supremum), boot_on_curves = best(supremum_on_curves), jags = best(gibbs, compile))
folder <- Sys.getenv("NONINFERIORITY_DATA")
if (nzchar(folder)) {
  hamd <- transform(read.csv(file.path(folder, "antidepressant_hamd17.csv")), visit = factor(VISIT), position = VISIT - 3, new = 1 * (THERAPY == "DRUG"))
  results$gls <- best(function(...) {
    fit <- gls(CHANGE ~ 0 + visit + visit:new + visit:BASVAL, hamd, corSymm(form = ~ position | PATIENT), varIdent(form = ~ 1 | visit))
    coef(fit)[["visit7:new"]]
  })
}
cat(toJSON(results, auto_unbox = TRUE, digits = NA))
