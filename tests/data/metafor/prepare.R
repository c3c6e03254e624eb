# Writes escalc.csv and combined.csv from invented data. Run in this folder: Rscript prepare.R
suppressMessages(library(metafor))

cases <- function(measure, inputs, result) {
  inputs <- cbind(as.matrix(inputs), matrix(NA, nrow(inputs), 6 - ncol(inputs)))
  colnames(inputs) <- paste0("x", 1:6)
  data.frame(measure, inputs, yi = c(result$yi), vi = result$vi)
}
# A zero in each cell in turn, then no events at all, only events, and opposite extremes.
counts <- data.frame(e1 = c(12, 0, 30, 7, 9, 0, 15, 0, 1570), n1 = c(100, 80, 30, 45, 20, 40, 15, 10, 8587),
                     e2 = c(20, 15, 22, 0, 25, 0, 18, 12, 1720), n2 = c(100, 80, 31, 50, 25, 44, 18, 12, 8600))
means <- data.frame(m1 = c(23.6, 1.2, -4, 510, 3), s1 = c(6.5, 0.4, 2, 95, 0), n1 = c(48, 2, 11, 4000, 9),
                    m2 = c(20, 2.9, -6.5, 500, 4), s2 = c(5.7, 1.1, 3, 101, 1.5), n2 = c(51, 2, 30, 3900, 8))
correlations <- data.frame(r = c(0.82, -0.3, 0, 0.999), n = c(30, 5, 200, 12))
proportions <- data.frame(e = c(14, 0, 25, 1), n = c(60, 80, 25, 10000))
write.csv(row.names = FALSE, file = "escalc.csv", na = "", rbind(
  do.call(rbind, lapply(c("OR", "RR", "RD"), function(m)
    cases(m, counts, escalc(m, ai = e1, n1i = n1, ci = e2, n2i = n2, data = counts, drop00 = m != "RD")))),
  do.call(rbind, lapply(c("SMD", "MD", "ROM"), function(m)
    cases(m, means, escalc(m, m1i = m1, sd1i = s1, n1i = n1, m2i = m2, sd2i = s2, n2i = n2, data = means)))),
  cases("ZCOR", correlations, escalc("ZCOR", ri = r, ni = n, data = correlations)),
  cases("PLO", proportions, escalc("PLO", xi = e, ni = n, data = proportions))))

rows <- read.csv("../tables/several_effects.csv")
rows$row <- seq_len(nrow(rows))
write.csv(row.names = FALSE, file = "combined.csv", do.call(rbind, lapply(c(0, 0.2, 0.6, 0.9), function(rho) {
  V <- outer(rows$sei, rows$sei) * ifelse(outer(rows$row, rows$row, "=="), 1, rho * outer(rows$study_id, rows$study_id, "=="))
  fit <- rma.mv(yi, V, mods = ~ 0 + factor(study_id), random = ~ 1 | row, data = rows)
  data.frame(rho, omega_sq = fit$sigma2, study = unique(rows$study_id), effect = c(fit$beta), variance = fit$se^2)
})))
