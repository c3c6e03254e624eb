# Rscript metafor.R DATA RESULT: fit each dataset with metafor's defaults. Called by solver.py.
suppressMessages(library(metafor))
paths <- commandArgs(trailingOnly = TRUE)
studies <- read.csv(paths[1])
datasets <- split(studies, studies$dataset)

fit_one <- function(data) {
  fit <- try(suppressWarnings(rma(yi, vi, scale = ~ dr, data = data)), silent = TRUE)
  if (inherits(fit, "try-error")) c(NA, NA) else c(exp(fit$alpha[1]), -fit$alpha[2])
}

for (warm_up in 1:3) fit_one(head(datasets[[1]], 20))
seconds <- sum(system.time(estimates <- sapply(datasets, fit_one))[c("user.self", "sys.self")])
result <- data.frame(tau0_sq = estimates[1, ], gamma = estimates[2, ], seconds = seconds / length(datasets))
write.csv(result, paths[2], row.names = FALSE)
