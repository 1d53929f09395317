# Writes r.json. Run from this folder: NONINFERIORITY_DATA=/path/to/data Rscript make_r.R
# Needs boot, coda, jsonlite, mgcv, mvtnorm, nlme, nortest, posterior and rjags. The data made here are simulated.
suppressMessages(for (name in c("boot", "coda", "jsonlite", "mgcv", "mvtnorm", "nlme", "nortest", "rjags", "splines")) {
  library(name, character.only = TRUE)
})
set.seed(1)

# Each smoother as a function that gives its matrix, from the visits x to the times `at`.
penalised <- function(design, new, penalty) new %*% solve(crossprod(design) + penalty, t(design))
unit <- function(x, at) (at - min(x)) / diff(range(x))
smoothing_spline <- function(x, at, lambda) {
  u <- unit(x, x)
  basis <- smoothCon(s(u, bs = "cr", k = length(u)), data.frame(u = u), list(u = u), scale.penalty = FALSE)[[1]]
  penalised(basis$X, PredictMat(basis, data.frame(u = unit(x, at))), lambda * basis$S[[1]])
}
p_spline <- function(x, at, lambda, segments = 8, degree = 3) {
  design <- function(t) splineDesign((-degree:(segments + degree)) / segments, unit(x, t), degree + 1)
  penalised(design(x), design(at), lambda * crossprod(diff(diag(segments + degree), differences = 2)))
}
regression_spline <- function(x, at, df, degree = 3) {
  basis <- bs(x, df = df, degree = degree, intercept = TRUE)
  penalised(basis, predict(basis, at), 0)
}
kernels <- list(
  epanechnikov = function(u) pmax(1 - u^2, 0), gaussian = dnorm, tricube = function(u) pmax(1 - abs(u)^3, 0)^3,
  biweight = function(u) pmax(1 - u^2, 0)^2, triangular = function(u) pmax(1 - abs(u), 0), uniform = function(u) 1 * (abs(u) <= 1)
)
local_polynomial <- function(x, at, bandwidth, kernel = "gaussian", degree = 1) {
  t(sapply(at, function(t) coef(lm(diag(length(x)) ~ 0 + outer(x - t, 0:degree, "^"), weights = kernels[[kernel]]((x - t) / bandwidth)))[1, ]))
}
smoothers <- function(x) {
  y <- round(t(replicate(6, sin(x / 4) + rnorm(length(x), sd = 0.25))), 3)
  at <- seq(min(x), max(x), length.out = 12)
  curves <- function(matrix) unname(y %*% t(matrix))
  score <- function(matrix, criterion) {
    leverage <- if (criterion == "gcv") mean(diag(matrix)) else diag(matrix)
    mean((t(y - curves(matrix)) / (1 - leverage))^2)
  }
  best <- function(smoother, range, criterion) {
    objective <- function(level) score(smoother(x, x, exp(level)), criterion)
    levels <- seq(log(range[1]), log(range[2]), length.out = 60)
    start <- which.min(sapply(levels, objective))
    exp(optimize(objective, levels[start + c(-1, 1)], tol = 1e-9)$minimum)
  }
  choices <- function(criterion) list(
    `smoothing-spline` = best(smoothing_spline, c(1e-7, 1), criterion), `p-spline` = best(p_spline, c(1e-4, 1e3), criterion),
    `local-polynomial` = best(local_polynomial, c(0.8, 20), criterion),
    `regression-spline` = 3 + which.min(sapply(4:12, function(df) score(regression_spline(x, x, df), criterion)))
  )
  by_subject <- function(fit) t(apply(y, 1, fit))
  list(
    times = x, values = y, at = at,
    linear = by_subject(function(v) approx(x, v, at)$y),
    natural_spline = by_subject(function(v) spline(x, v, xout = at, method = "natural")$y),
    smoothing_spline = curves(smoothing_spline(x, at, 0.002)), smoothing_spline_df = sum(diag(smoothing_spline(x, x, 0.002))),
    smooth_spline = by_subject(function(v) predict(smooth.spline(x, v, lambda = 0.002, all.knots = TRUE), at)$y),
    p_spline = curves(p_spline(x, at, 0.7)), p_spline_quadratic = curves(p_spline(x, at, 3, 20, 2)),
    regression_spline = curves(regression_spline(x, at, 7)), regression_spline_linear = curves(regression_spline(x, at, 4, 1)),
    local_polynomial = lapply(setNames(nm = names(kernels)), function(k) lapply(0:3, function(d) curves(local_polynomial(x, at, 9.3, k, d)))),
    gcv = choices("gcv"), cv = choices("cv")
  )
}

resampling <- function() {
  times <- c(0, 1, 3, 6)
  arm <- function(n, scale) round(scale * exp(0.5 * rmvnorm(n, sigma = 0.6^abs(outer(1:4, 1:4, "-")))), 3)
  new <- arm(18, 1.5)
  reference <- arm(27, 1)
  data <- rbind(new, reference)
  is_new <- rep(c(TRUE, FALSE), c(18, 27))
  shares <- c(1, 3, 5, 3) / 12
  moments <- function(rows) {
    rows <- cbind(rows, rows %*% shares)
    list(mean = colMeans(rows[is_new, ]) - colMeans(rows[!is_new, ]),
         se = sqrt(apply(rows[is_new, ], 2, var) / 18 + apply(rows[!is_new, ], 2, var) / 27))
  }
  observed <- moments(data)
  statistics <- function(rows, centre) {
    m <- moments(rows)
    e <- m$mean - centre
    c(band = max((e / m$se)[1:4]), two_sided = max(abs(e / m$se)[1:4]), supremum = max(e[1:4]),
      integral = e[5] / m$se[5], plain_integral = e[5] / observed$se[5])
  }
  replicates <- 100000
  run <- boot(data, function(d, i) statistics(d[i, ], observed$mean), replicates, strata = factor(is_new))
  residuals <- rbind(scale(new, scale = FALSE), scale(reference, scale = FALSE))
  flipped <- replicate(replicates, statistics(residuals * sample(c(-1, 1), 45, TRUE), 0)[["band"]])
  levels <- c(0.025, 0.25, 0.5, 0.75, 0.95, 0.975, 0.99)
  covariance <- cov(new) / 18 + cov(reference) / 27
  correlation <- cov2cor(covariance)
  critical <- function(coverage, level) uniroot(function(q) coverage(rep(q, 4)) - level, c(2, 3), tol = 1e-5)$root
  welch <- lapply(1:4, function(j) t.test(new[, j], reference[, j], mu = -0.2, alternative = "greater"))
  df <- round(mean(sapply(welch, function(test) test$parameter)))
  list(
    times = times, new = new, reference = reference, replicates = replicates, levels = levels,
    quantiles = c(lapply(setNames(1:5, names(run$t0)), function(j) unname(quantile(run$t[, j], levels))),
                  list(multiplier = unname(quantile(flipped, levels)))),
    gaussian_one_sided = critical(function(q) pmvnorm(upper = q, corr = correlation, algorithm = Miwa()), 0.975),
    gaussian_two_sided = critical(function(q) pmvnorm(-q, q, corr = correlation, algorithm = Miwa()), 0.95),
    covariance = covariance, df = df,
    t_one_sided = critical(function(q) pmvt(upper = q, df = df, corr = correlation, algorithm = GenzBretz(2e5, 1e-5)), 0.975),
    welch_p = sapply(welch, function(test) test$p.value),
    welch_average_p = t.test(new %*% shares, reference %*% shares, mu = -0.2, alternative = "greater")$p.value
  )
}

# `long` has the columns id, new, time and y, and the covariates.
reml <- function(long, terms) {
  long <- transform(long[!is.na(long$y), ], visit = factor(time), position = as.integer(factor(time)))
  fit <- gls(reformulate(c("0", "visit", sprintf("visit:%s", terms)), "y"), long, corSymm(form = ~ position | id),
             varIdent(form = ~ 1 | visit), control = glsControl(msMaxIter = 500, apVar = FALSE))
  wanted <- grep(if (length(terms)) ":new$" else "", names(coef(fit)))
  list(estimate = unname(coef(fit)[wanted]), std_error = unname(sqrt(diag(vcov(fit)))[wanted]))
}
by_arm <- function(long) {
  fits <- lapply(1:0, function(arm) reml(long[long$new == arm, ], character()))
  list(estimate = fits[[1]]$estimate - fits[[2]]$estimate, std_error = sqrt(fits[[1]]$std_error^2 + fits[[2]]$std_error^2))
}
mixed <- function() {
  base <- round(rnorm(60, 20, 4), 1)
  site <- sample(c("a", "b", "c"), 60, TRUE)
  y <- round(0.5 * base + (site == "b") + rmvnorm(60, 1:4, 4 * 0.7^abs(outer(1:4, 1:4, "-"))), 2)
  y[matrix(runif(240) < rep(c(0.05, 0.15, 0.2, 0.3), each = 60), 60)] <- NA
  long <- data.frame(id = 1:60, new = rep(1:0, c(26, 34)), base, site, time = rep(c(1, 2, 4, 8), each = 60), y = c(y))
  folder <- Sys.getenv("NONINFERIORITY_DATA")
  aids <- with(read.csv(file.path(folder, "aids_ddi_ddc.csv")), data.frame(id = patient, new = 1 * (drug == "ddI"), time = obstime, y = CD4, gender))
  btheb <- with(read.csv(file.path(folder, "btheb.csv")), data.frame(
    id = 1:100, new = 1 * (treatment == "BtheB"), base = bdi.pre, time = rep(c(2, 3, 5, 8), each = 100), y = c(bdi.2m, bdi.3m, bdi.5m, bdi.8m)
  ))
  list(
    times = c(1, 2, 4, 8), subjects_new = 26, values = y, base = base, site = site,
    adjusted = reml(long, c("new", "base", "site")), by_arm = by_arm(long),
    aids_common = reml(aids, "new"), aids_gender = reml(aids, c("new", "gender")), aids_by_arm = by_arm(aids),
    btheb_adjusted = reml(btheb, c("new", "base")), btheb_by_arm = by_arm(btheb)
  )
}

diagnose <- function(draws) {
  chains <- mcmc.list(lapply(seq_len(ncol(draws)), function(j) mcmc(draws[, j])))
  list(
    chains = t(draws), brooks_gelman = unname(gelman.diag(chains, autoburnin = FALSE)$psrf[1, 1]),
    brooks_gelman_at_100 = unname(gelman.diag(window(chains, end = 100))$psrf[1, 1]),
    autocorrelations = c(autocorr.diag(chains, lags = 0:10)), r_hat = posterior::rhat(draws), bulk_ess = posterior::ess_bulk(draws),
    tail_ess = posterior::ess_tail(draws), monte_carlo_error = posterior::mcse_mean(draws)
  )
}
autoregressive <- function(n, phi, shifts) sapply(shifts, function(shift) c(arima.sim(list(ar = phi), n)) + shift)

sway <- list(
  new = c(14, 41, 18, 11, 16, 24, 18, 21, 37, 17, 10, 16, 22, 12, 14, 12, 18),
  reference = c(19, 30, 20, 19, 29, 25, 21, 24, 50, 25, 21, 17, 15, 14, 14, 22, 17)
)
jags <- function(prior) {
  model <- "model {
    for (arm in 1:2) {
      mu[arm] ~ dnorm(prior[arm, 1], 1 / prior[arm, 2])
      tau[arm] ~ dgamma(prior[arm, 3], prior[arm, 4])
      sigma2[arm] <- 1 / tau[arm]
      for (i in 1:17) { y[arm, i] ~ dnorm(mu[arm], tau[arm]) }
      next_log[arm] ~ dnorm(mu[arm], tau[arm])
    }
    ratio <- mu[1] + sigma2[1] / 2 - mu[2] - sigma2[2] / 2
    in_null <- step(-0.01 - ratio)
  }"
  fit <- jags.model(textConnection(model), list(y = log(do.call(rbind, sway)), prior = prior), quiet = TRUE,
                    inits = list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1))
  draws <- coda.samples(fit, c("mu", "sigma2", "ratio", "in_null", "next_log"), 400000, progress.bar = "none")
  table <- summary(draws)$statistics
  lapply(setNames(nm = rownames(table)), function(name) list(mean = table[name, 1], std_dev = table[name, 2], error = table[name, 4]))
}
fits <- lapply(c(sway, list(round(rlnorm(8), 3), round(rlnorm(150), 3), round(runif(40, 1, 9), 3), round(rexp(250), 4))), function(x) {
  list(values = x, lilliefors = lillie.test(log(x))$p.value, quantiles = sort(qqnorm(x, plot.it = FALSE)$x), quartiles = unname(quantile(x)))
})

power <- function(...) power.t.test(delta = 0.5, sig.level = 0.025, alternative = "one.sided", ...)
expected <- list(
  smoothers = list(smoothers(seq(0, 24, length.out = 17)), smoothers(c(1, 1.5, 2, 3, 4.5, 5, 7, 8, 10, 11, 13, 14.5, 16, 18, 19.5, 21, 22))),
  resampling = resampling(),
  mixed = mixed(),
  diagnostics = lapply(list(
    round(autoregressive(200, 0.5, c(0, 0)), 3), round(autoregressive(201, 0.95, c(0, 1, 4)), 3),
    round(autoregressive(150, -0.6, c(0, 0, 0, 0)), 3), round(2 * autoregressive(120, 0.3, c(0, 0)))
  ), diagnose),
  jags = list(diffuse = jags(rbind(c(0, 1e4, 0.01, 0.01), c(0, 1e4, 0.01, 0.01))), informative = jags(rbind(c(3.04, 0.01, 4.3, 0.5), c(3.06, 0.01, 3, 0.2)))),
  fits = unname(fits),
  power = list(at_30 = power(n = 30)$power, at_64 = power(n = 64)$power, n_for_80 = power(power = 0.8)$n)
)
write_json(expected, "r.json", digits = NA, auto_unbox = TRUE, na = "null")
