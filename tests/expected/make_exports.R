# Writes exports.json: two real exports, tidied in R. Run it from this folder, with NONINFERIORITY_DATA set.
suppressMessages(for (name in c("jsonlite", "nlme")) library(name, character.only = TRUE))
data <- function(name) read.csv(file.path(Sys.getenv("NONINFERIORITY_DATA"), name))

# The difference at each time, with an unstructured covariance and any slopes by visit.
differences <- function(rows, slopes = "") {
  rows$visit <- factor(rows$time)
  rows$position <- as.integer(rows$visit)
  fit <- gls(as.formula(paste("y ~ 0 + visit + visit:new", slopes)), rows, corSymm(form = ~ position | id), varIdent(form = ~ 1 | visit),
             control = glsControl(tolerance = 1e-9, msTol = 1e-12, msMaxIter = 1000))
  terms <- paste0("visit", levels(rows$visit), ":new")
  list(time = sort(unique(rows$time)), estimate = unname(coef(fit)[terms]), std_error = unname(sqrt(diag(vcov(fit))[terms])), rows = nrow(rows))
}

swabs <- subset(data("platcov_viral_load.csv"), Trt != "No study drug" & Timepoint_ID <= 7)
daily <- aggregate(list(y = swabs$log10_viral_load), list(id = swabs$ID, new = 1 * (swabs$Trt == "Molnupiravir"), time = swabs$Timepoint_ID), mean)

adas <- subset(data("cdisc_adqsadas.csv"), PARAMCD == "ACTOT" & DTYPE == "" & ADY >= 2 & TRTP != "Xanomeline Low Dose")
adas$time <- c(56, 112, 168)[findInterval(adas$ADY, c(2, 85, 141))]
adas <- adas[order(abs(adas$ADY - adas$time), -adas$ADY), ]
adas <- adas[!duplicated(adas[c("USUBJID", "time")]), ]
stopifnot(all(adas$ANL01FL == "Y"))
adas <- with(adas, data.frame(id = USUBJID, new = 1 * (TRTP != "Placebo"), time, y = CHG, base = BASE))

write_json(list(platcov = differences(daily), adas = differences(adas, "+ visit:base")), "exports.json", auto_unbox = TRUE, digits = NA)
