# Writes the three datasets and fits.csv. Run in this folder: Rscript regenerate.R
# On Debian it needs r-cran-metafor, r-cran-metadat and r-cran-numderiv.
suppressMessages(library(metafor))

bcg <- escalc("RR", ai = tpos, bi = tneg, ci = cpos, di = cneg, data = metadat::dat.bcg)
cbt <- escalc("OR", ai = n.cbt.non, bi = n.cbt.rec, ci = n.ctrl.non, di = n.ctrl.rec,
              data = metadat::dat.landenberger2005)
writing <- metadat::dat.bangertdrowns2004

datasets <- list(
  bcg = with(bcg, data.frame(
    study = paste(author, year), yi, vi,
    score = c(systematic = 0, alternate = 0.5, random = 1)[alloc], moderator = ablat, row.names = NULL)),
  landenberger2005 = with(cbt, data.frame(
    study, yi, vi,
    score = c(nonequiv = 0, match = 0.5, rct = 1)[design], moderator = as.integer(pubtype == "journal"),
    row.names = NULL)),
  # This score is a test input only: sample size is no measure of design.
  bangertdrowns2004 = with(writing, data.frame(
    study = paste(author, year), yi, vi, score = ni / max(ni), moderator = grade))
)

fits <- NULL
for (name in names(datasets)) {
  studies <- datasets[[name]]
  stopifnot(!anyNA(studies))
  write.csv(studies, paste0(name, ".csv"), row.names = FALSE)
  for (method in c("ML", "REML")) for (moderated in c(FALSE, TRUE)) for (scaled in c(FALSE, TRUE)) {
    mods <- if (moderated) ~ moderator else ~ 1
    fit <- if (scaled) {
      rma(yi, vi, mods = mods, scale = ~ score, data = studies, method = method, control = list(REMLf = FALSE))
    } else {
      rma(yi, vi, mods = mods, data = studies, method = method, control = list(REMLf = FALSE, threshold = 1e-12))
    }
    fits <- rbind(fits, data.frame(
      dataset = name, method = tolower(method), moderated, scaled,
      intercept = fit$beta[1], intercept_se = fit$se[1], slope = fit$beta[2], slope_se = fit$se[2],
      tau0_sq = if (scaled) exp(fit$alpha[1]) else fit$tau2, gamma = if (scaled) -fit$alpha[2] else 0,
      loglik = as.numeric(logLik(fit))))
  }
}
write.csv(fits, "fits.csv", row.names = FALSE)
