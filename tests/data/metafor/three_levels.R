# Writes three_levels_rows.csv (invented) and three_levels.csv (its fits). Run in this folder: Rscript three_levels.R
suppressMessages(library(metafor))
set.seed(1)

invent <- function(table, sizes, between, within, vague = 0) {
  study <- rep(seq_along(sizes), sizes)
  vi <- runif(length(study), 0.005, 0.05) + vague * (sizes[study] > 1)
  dose <- rnorm(length(sizes))[study] + rnorm(length(study), 0, 0.3)
  group <- study %% 2
  yi <- 0.3 + 0.05 * dose + rnorm(length(sizes), 0, sqrt(between))[study] + rnorm(length(study), 0, sqrt(within + 0.4 * vi))
  data.frame(table, study, yi = round(yi, 3), vi = round(vi, 4), dose = round(dose, 2), group)
}
rows <- rbind(
  invent("both", rep(1:4, 3), 0.1, 0.05),
  invent("none within", rep(1:3, 4), 0.1, 0),
  invent("none between", rep(1:3, 4), 0, 0.2),
  invent("one vague split study", c(2, rep(1, 19)), 0.05, 0, vague = 3))
write.csv(rows, "three_levels_rows.csv", row.names = FALSE)

cases <- expand.grid(table = unique(rows$table), rho = c(0.2, 0.6), moderators = c("", "dose group"))
write.csv(row.names = FALSE, file = "three_levels.csv", do.call(rbind, lapply(seq_len(nrow(cases)), function(i) {
  d <- rows[rows$table == cases$table[i], ]
  d$row <- seq_len(nrow(d))
  V <- vcalc(vi, cluster = study, obs = row, rho = cases$rho[i], data = d)
  mods <- if (cases$moderators[i] == "") ~ 1 else ~ ave(dose, study) + group
  fit <- rma.mv(yi, V, mods = mods, random = ~ 1 | study/row, data = d, control = list(rel.tol = 1e-10))
  data.frame(cases[i, ], tau_sq = fit$sigma2[1], omega_sq = fit$sigma2[2], estimate = fit$beta[1], se = fit$se[1])
})))
