# Times the boundaries of five looks with futility beside rpact's, in one run. From the crate's root:
#   Rscript benches/boundaries.R
suppressMessages({ library(rpact); library(jsonlite) })

ours <- fromJSON(system2("cargo", "bench -q --bench boundaries", stdout = TRUE))
# Ours has the inflation too, which rpact leaves to a second call. That call is not timed.
design <- function() {
  getDesignGroupSequential(informationRates = (1:5) / 5, typeOfDesign = "asOF", typeBetaSpending = "bsOF", beta = 0.1)
}
stopifnot(abs(design()$futilityBounds[4] - ours$answer) < 1e-6)
theirs <- min(replicate(10, system.time(design())[["elapsed"]]))
cat(sprintf("rpact %s: %.0f ms; ours: %.3f ms; ratio %.0f\n", packageVersion("rpact"), 1e3 * theirs, 1e3 * ours$seconds, theirs / ours$seconds))
