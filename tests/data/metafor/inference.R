# Writes inference.jsonl from the datasets beside it. Run in this folder: Rscript inference.R
# On Debian it needs r-cran-metafor and r-cran-jsonlite.
suppressMessages(library(metafor))

control <- list(REMLf = FALSE, threshold = 1e-12)
cases <- list()
for (name in c("bcg", "landenberger2005", "bangertdrowns2004")) {
  studies <- read.csv(paste0(name, ".csv"))
  for (method in c("ML", "REML")) for (moderated in c(FALSE, TRUE)) {
    mods <- if (moderated) ~ moderator else ~ 1
    fit <- function(test) rma(yi, vi, mods = mods, data = studies, method = method, test = test, control = control)
    plugin <- fit("t")
    adhoc <- fit("adhoc") # metafor's name for the modified Knapp-Hartung method
    summarise <- function(model) {
      new <- if (moderated) predict(model, newmods = studies$moderator[1]) else predict(model)
      list(limits = cbind(model$ci.lb, model$ci.ub), p_values = I(model$pval), prediction = c(new$pi.lb, new$pi.ub))
    }
    cases[[length(cases) + 1]] <- list(
      dataset = name, method = tolower(method), moderated = moderated,
      plugin = summarise(plugin), mkh = summarise(adhoc),
      q = plugin$QE, q_p_value = plugin$QEp,
      i_squared = rma(yi, vi, mods = mods, data = studies, method = "DL")$I2 / 100,
      criteria = c(AIC(plugin), BIC(plugin), AIC(plugin, correct = TRUE)),
      standardised = rstandard(plugin)$z[1:5], leverage = unname(hatvalues(plugin)[1:5]))
  }
}
writeLines(vapply(cases, jsonlite::toJSON, "", auto_unbox = TRUE, digits = I(12)), "inference.jsonl")
