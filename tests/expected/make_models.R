# Writes models.json: a simulated trial, with nlme::gls and lm on it. Run it from this folder, then make_reml.py.
suppressMessages(for (name in c("jsonlite", "nlme", "sandwich")) library(name, character.only = TRUE))
set.seed(13)

times <- c(1, 2, 4, 8)
n <- c(new = 34, reference = 40)
arm <- rep(names(n), n)
base <- round(rnorm(sum(n), 20, 3), 1)
site <- sample(c("a", "b", "c"), sum(n), replace = TRUE)
errors <- matrix(rnorm(4 * sum(n)), ncol = 4) %*% chol(0.85^abs(outer(times, times, "-")))
complete <- round(errors * outer(ifelse(arm == "new", 1.5, 1), c(2, 2, 2.5, 3)) + 0.4 * base + (site == "b"), 2)
values <- complete
values[runif(length(values)) < rep(c(0.03, 0.1, 0.15, 0.25), each = sum(n))] <- NA
long <- na.omit(data.frame(
  id = seq_along(arm), new = 1 * (arm == "new"), base, site,
  position = rep(1:4, each = sum(n)), time = rep(times, each = sum(n)), y = c(values)
))
long$visit <- factor(long$position)
control <- glsControl(tolerance = 1e-10, msTol = 1e-12, msMaxIter = 500)

spatial <- gls(y ~ 0 + visit + visit:new + visit:base + site, long, corCAR1(form = ~ time | id), control = control)
terms <- paste0("visit", 1:4, ":new")
# With no covariates, a covariance by arm is a fit in each arm.
arms <- lapply(1:0, function(new) gls(y ~ 0 + visit, long[long$new == new, ], corCAR1(form = ~ time | id), control = control))

first <- lm(complete[, 1] ~ I(arm == "new") + base + site)
write_json(list(
  times = times, arm = arm, base = base, site = site, values = values, complete = complete,
  spatial = list(estimate = unname(coef(spatial)[terms]), std_error = unname(sqrt(diag(vcov(spatial))[terms])), deviance = -2 * c(logLik(spatial))),
  spatial_by_arm = list(
    estimate = unname(coef(arms[[1]]) - coef(arms[[2]])),
    std_error = unname(sqrt(diag(vcov(arms[[1]]) + vcov(arms[[2]]))))
  ),
  first_visit = list(estimate = coef(first)[[2]], pooled = sqrt(vcov(first)[2, 2]), hc2 = sqrt(vcovHC(first, "HC2")[2, 2]), df = first$df.residual)
), "models.json", auto_unbox = TRUE, digits = NA, na = "null")
