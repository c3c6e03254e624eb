# Rewrites data/landenberger2005.csv from the R packages metadat and metafor.
# From the repository root: Rscript data/landenberger2005.R
designs <- c(nonequiv = "nonequivalent", match = "matched", rct = "randomised")

# Odds of not reoffending, treated against control; escalc adds 1/2 to every cell of a table with a zero.
studies <- summary(metafor::escalc(
  "OR", ai = n.cbt.non, bi = n.cbt.rec, ci = n.ctrl.non, di = n.ctrl.rec, data = metadat::dat.landenberger2005
))
ratio <- function(log_ratio) signif(exp(as.vector(log_ratio)), 7)

# An event is reoffending.
sheet <- with(studies, data.frame(
  "Study" = study,
  "Design" = unname(designs[design]),
  "Treated events" = n.cbt.rec,
  "Treated total" = n.cbt.rec + n.cbt.non,
  "Control events" = n.ctrl.rec,
  "Control total" = n.ctrl.rec + n.ctrl.non,
  "Odds ratio" = ratio(yi),
  "Lower" = ratio(ci.lb),
  "Upper" = ratio(ci.ub),
  check.names = FALSE
))
write.csv(sheet, "data/landenberger2005.csv", row.names = FALSE, quote = FALSE)
