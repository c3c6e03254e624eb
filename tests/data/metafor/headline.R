# Writes headline.jsonl: every estimate that the first sentences and the two paragraphs quote, by metafor.
# Run in this folder: Rscript headline.R. On Debian it needs r-cran-metafor and r-cran-jsonlite.
suppressMessages(library(metafor))

invented <- function(seed, k, scores, gradient, trend = 0, bend = 0, dose = 0) {
  set.seed(seed)
  score <- rep_len(scores, k)
  place <- (score - min(score)) / diff(range(score))
  moderator <- round(rnorm(k, 3 + place), 1)
  vi <- round(runif(k, 0.01, 0.05), 3)
  mean <- 0.4 + trend * place + bend * place^2 + dose * moderator
  data.frame(yi = round(rnorm(k, mean, sqrt(vi + 0.3 * exp(-gradient * (place - 0.5)))), 3), vi, score, moderator)
}
paper <- read.csv("../../../data/table_c1.csv")
cases <- list(
  illustration = list(data.frame(yi = paper$d, vi = paper$se^2, score = paper$quality / 7), FALSE, 0.95),
  moderated = list(invented(1, 60, seq(0, 1, 0.25), 3, dose = 0.8), TRUE, 0.9),
  narrow = list(invented(2, 45, c(0.5, 0.6, 0.7, 0.75), 1.2, trend = -1.5, dose = 0.5), TRUE, 0.99),
  rising = list(invented(3, 50, c(0.2, 0.4, 0.6, 0.8), -3), FALSE, 0.95),
  curved = list(invented(4, 48, c(0.1, 0.5, 0.9), 2, trend = 5, bend = -5), FALSE, 0.8))

summarise <- function(name, studies, moderated, level) {
  ends <- range(studies$score)
  adjust <- if (moderated) cbind(studies$moderator - mean(studies$moderator))
  fit <- function(mods, alpha = c(NA, NA)) {
    design <- cbind(rep(1, nrow(studies)), mods)
    rma(yi, vi, mods = design, intercept = FALSE, scale = ~ score, data = studies, alpha = alpha, test = "t",
        level = 100 * level, skiphes = TRUE, control = list(REMLf = FALSE, rel.tol = 1e-9))
  }
  term <- function(model, j = 1) c(model$beta[j], model$ci.lb[j], model$ci.ub[j])
  means <- cbind(adjust, model.matrix(~ factor(score), studies)[, -1])
  tested <- fit(means)
  gamma <- -tested$alpha[2]
  deviance <- function(g) 2 * as.numeric(logLik(tested) - logLik(fit(means, c(NA, -g))))
  cut <- qnorm(level)^2 # a one-sided test at 1 - level
  limits <- sapply(c(-1, 1), function(side) {
    uniroot(function(g) deviance(g) - cut, gamma + side * c(0, 5) / diff(ends), tol = 1e-7)$root
  })
  free <- fit(adjust)
  pooled <- function(mods = NULL, rows = TRUE) {
    design <- cbind(rep(1, nrow(studies)), mods)[rows, , drop = FALSE]
    rma(yi, vi, mods = design, intercept = FALSE, data = studies[rows, ], test = "t", level = 100 * level,
        control = list(threshold = 1e-10))
  }
  constant <- pooled(adjust)
  cuts <- sort(unique(studies$score))[-1]
  weaker <- studies$score < cuts[which.min(abs(colSums(outer(studies$score, cuts, "<")) - nrow(studies) / 2))]
  group <- function(rows) {
    model <- pooled(rows = rows)
    list(k = sum(rows), scores = range(studies$score[rows]), mean = term(model), tau_sq = model$tau2)
  }
  declining <- if (free$alpha[2] < 0) free else constant
  list(name = name, studies = studies, moderated = moderated, level = level,
       gamma = gamma, tau_sq_left = pooled(means)$tau2, gamma_limits = limits,
       large_sample_p = pchisq(deviance(0), 1, lower.tail = FALSE) / 2,
       groups = list(group(weaker), group(!weaker)), slope = term(pooled(cbind(adjust, 1 - studies$score)), 2 + moderated),
       DR = term(declining), LS = term(free), RE = term(constant), ls_gamma = -free$alpha[2],
       tau_sq = constant$tau2, q = constant$QE, q_p_value = constant$QEp)
}
found <- Map(function(name, case) do.call(summarise, c(name, case)), names(cases), cases)
lines <- vapply(found, jsonlite::toJSON, "", auto_unbox = TRUE, digits = I(10), dataframe = "columns")
writeLines(lines, "headline.jsonl")

# Two groups of nested effects, whose sampling errors correlate at 0.6.
rows <- transform(invented(5, 45, rep(0:2 / 2, each = 3), 2, trend = 0.5), study = rep(1:15, each = 3), row = 1:45)
rows$yi <- round(rows$yi + rnorm(15, 0, 0.6)[rows$study], 3)
nested <- function(own) {
  V <- outer(own$study, own$study, "==") * (0.6 + 0.4 * diag(nrow(own))) * sqrt(outer(own$vi, own$vi))
  rma.mv(yi, V, random = ~ 1 | study / row, data = own, control = list(rel.tol = 1e-10))$beta[1]
}
jsonlite::write_json(list(rows = rows, groups = unname(sapply(split(rows, rows$score > 0), nested))), "groups.json",
                     digits = I(10), dataframe = "columns")
