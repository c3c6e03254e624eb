# Rewrites studies.csv and fits.csv with metafor 3.8-1. It starts from the R packages and codes each review afresh,
# so that it also checks the export and codings.yaml.
# It needs clubSandwich and numDeriv too. From the repository root: Rscript tests/data/reviews/regenerate.R
library(metafor)
library(numDeriv)  # without it every location-scale fit below would fail in silence
data(SATcoaching, dropoutPrevention, package = "clubSandwich")

rows <- function(effects, score) data.frame(yi = c(effects$yi), vi = effects$vi, score = as.numeric(score))
ranked <- function(x, ...) (match(x, c(...)) - 1) / (...length() - 1)

# One variance within studies, that of the three-level model; then each study's GLS mean.
# The protocol planned a fixed mean for each study.
combined <- function(d, study, rho, planned = FALSE) {
  study <- factor(study, unique(study))
  S <- outer(study, study, "==") * rho * sqrt(outer(d$vi, d$vi))
  diag(S) <- d$vi
  row <- seq_len(nrow(d))
  levels <- data.frame(study, row)
  omega_sq <- if (planned) rma.mv(d$yi, S, mods = ~ study - 1, random = ~ 1 | row, data = levels)$sigma2 else
    rma.mv(d$yi, S, random = ~ 1 | study/row, data = levels)$sigma2[2]
  means <- rma.mv(d$yi, S + diag(omega_sq, nrow(d)), mods = ~ study - 1)
  data.frame(yi = c(coef(means)), vi = diag(vcov(means)), score = c(tapply(d$score, study, mean)))
}

axfors <- subset(dat.axfors2021, hcq_cq == "hcq" & hcq_arm_event + control_arm_event > 0)
wilson <- function(planned) with(dropoutPrevention, combined(
  rows(list(yi = LOR1, vi = varLOR), ranked(study_design, "Non-random, non-matched", "Matched", "Randomized")),
  studyID, 0.6, planned
))
reviews <- list(
  axfors2021 = with(axfors, combined(rows(
    escalc("OR", ai = hcq_arm_event, n1i = hcq_arm_total, ci = control_arm_event, n2i = control_arm_total),
    ifelse(tolower(blinding_exact) == "none", 0, ifelse(grepl(",", blinding_exact), 1, 0.5))
  ), id, 0)),
  baskerville2012 = with(dat.baskerville2012, rows(list(yi = smd, vi = se^2), ifelse(score > 12, 8, score) / 12)),
  cohen1981 = with(dat.cohen1981, rows(escalc("ZCOR", ri = ri, ni = ni), control == "Random assignment")),
  colditz1994 = with(dat.bcg, rows(escalc("RR", ai = tpos, bi = tneg, ci = cpos, di = cneg), alloc == "random")),
  damico2009 = with(dat.damico2009, rows(escalc("OR", ai = xt, n1i = nt, ci = xc, n2i = nc), (conceal + blind) / 2)),
  dorn2007 = with(dat.dorn2007, rows(escalc("RR", ai = x.a, n1i = n.a, ci = x.p, n2i = n.p), jadad / 5)),
  hackshaw1998 = rows(dat.hackshaw1998, dat.hackshaw1998$design == "cohort"),
  kalaian1996 = with(SATcoaching, combined(
    rows(list(yi = d, vi = V), ranked(study_type, "Nonequivalent", "Matched", "Randomized")), study, 0.6
  )),
  landenberger2005 = with(dat.landenberger2005, rows(
    escalc("OR", ai = n.cbt.non, bi = n.cbt.rec, ci = n.ctrl.non, di = n.ctrl.rec),
    ranked(design, "nonequiv", "match", "rct")
  )),
  lehmann2018 = rows(dat.lehmann2018, dat.lehmann2018$Preregistered == "Pre-Registered"),
  molloy2014 = with(dat.molloy2014, rows(escalc("ZCOR", ri = ri, ni = ni), (quality - 1) / 3)),
  raudenbush1985 = rows(dat.raudenbush1985, dat.raudenbush1985$tester == "blind"),
  white2020 = with(dat.white2020, combined(rows(escalc("ZCOR", ri = r, ni = n), exp_obs == "exp"), study_id, 0.6)),
  wilson2011 = wilson(planned = FALSE)
)

fits <- function(d) {
  random <- rma(yi, vi, data = d, control = list(threshold = 1e-10, maxiter = 1000))
  # metafor has no bounds on the gradient, and its search may fail where the likelihood has no peak.
  joint <- try(suppressWarnings(rma(yi, vi, mods = ~score, scale = ~score, data = d)), silent = TRUE)
  gamma <- if (inherits(joint, "try-error")) NA else -joint$alpha[2]
  data.frame(estimate = c(random$beta), se = random$se, tau_sq = random$tau2, gamma = gamma)
}
save <- function(frames, name) {
  stacked <- do.call(rbind, Map(function(review, d) cbind(review, signif(d, 9)), names(frames), frames))
  write.csv(stacked, file.path("tests/data/reviews", name), row.names = FALSE, quote = FALSE)
}
save(reviews, "studies.csv")
fitted <- lapply(reviews, function(d) cbind(fits(d), planned_gamma = NA_real_))
fitted$wilson2011$planned_gamma <- fits(wilson(planned = TRUE))$gamma
save(fitted, "fits.csv")
