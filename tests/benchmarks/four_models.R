# Rscript four_models.R data/table_c1.csv: RE, LS, MR and JLS as a user of metafor would fit them.
suppressMessages(library(metafor))
studies <- read.csv(commandArgs(trailingOnly = TRUE)[1])
studies$score <- studies$quality / 7

print(rma(d, sei = se, data = studies))
print(rma(d, sei = se, scale = ~ score, data = studies))
print(rma(d, sei = se, mods = ~ I(1 - score), data = studies))
print(rma(d, sei = se, mods = ~ I(1 - score), scale = ~ score, data = studies))
