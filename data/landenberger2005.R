# Rewrites data/landenberger2005.csv from the R packages metadat and metafor.
# From the repository root: Rscript data/landenberger2005.R
library(metafor)

# Odds of not reoffending, treated against control; escalc adds 1/2 to every cell of a table with a zero.
studies <- summary(escalc(
  "OR", ai = n.cbt.non, bi = n.cbt.rec, ci = n.ctrl.non, di = n.ctrl.rec, data = metadat::dat.landenberger2005
))
designs <- c(nonequiv = "nonequivalent", match = "matched", rct = "randomised")
ratio <- function(log_ratio) signif(exp(as.vector(log_ratio)), 7)

sheet <- data.frame(
  "Study" = studies$study,
  "Design" = unname(designs[studies$design]),
  "Odds ratio" = ratio(studies$yi),
  "Lower" = ratio(studies$ci.lb),
  "Upper" = ratio(studies$ci.ub),
  check.names = FALSE
)
write.csv(sheet, "data/landenberger2005.csv", row.names = FALSE, quote = FALSE)
