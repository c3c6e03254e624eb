# Rewrites data/landenberger2005.csv from the R package metadat.
# From the repository root: Rscript data/landenberger2005.R
designs <- c(nonequiv = "nonequivalent", match = "matched", rct = "randomised")

# An event is reoffending.
sheet <- with(metadat::dat.landenberger2005, data.frame(
  "Study" = study,
  "Design" = unname(designs[design]),
  "Treated events" = n.cbt.rec,
  "Treated total" = n.cbt.rec + n.cbt.non,
  "Control events" = n.ctrl.rec,
  "Control total" = n.ctrl.rec + n.ctrl.non,
  check.names = FALSE
))
write.csv(sheet, "data/landenberger2005.csv", row.names = FALSE, quote = FALSE)
