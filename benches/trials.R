# nlme's side of trials.py: each fit's best time, and the standard error of the last difference, as JSON.
suppressMessages(for (name in c("jsonlite", "nlme")) library(name, character.only = TRUE))
best <- function(fit) list(seconds = min(replicate(3, system.time(fit())[["elapsed"]])), answer = fit())

fev <- subset(read.csv(file.path(Sys.getenv("NONINFERIORITY_DATA"), "fev_data.csv"), stringsAsFactors = TRUE), !is.na(FEV1))
fev$position <- as.integer(fev$AVISIT)
fev$new <- 1 * (fev$ARMCD == "TRT")
sparse <- read.csv(file.path(commandArgs(TRUE)[1], "sparse-1000.csv"))
sparse$new <- 1 * (sparse$arm == "A")
last_error <- function(fit) unname(tail(sqrt(diag(vcov(fit))), 1))

cat(toJSON(list(
  gls = best(function() last_error(gls(FEV1 ~ RACE + SEX + AVISIT + AVISIT:new, fev, corSymm(form = ~ position | USUBJID), varIdent(form = ~ 1 | AVISIT)))),
  lme = best(function() last_error(lme(y ~ time + I(new * (10 - time)) + new, sparse, ~ time | id)))
), auto_unbox = TRUE, digits = NA))
