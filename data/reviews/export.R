# Rewrites the reviews' CSV files from the R packages metadat 1.2-0 and clubSandwich 0.5.8.
# From the repository root: Rscript data/reviews/export.R
stopifnot(packageVersion("metadat") == "1.2.0", packageVersion("clubSandwich") == "0.5.8")
library(metadat)
data(SATcoaching, dropoutPrevention, package = "clubSandwich")

export <- function(name, data, ...) {
  write.csv(data[c(...)], sprintf("data/reviews/%s.csv", name), row.names = FALSE, fileEncoding = "UTF-8")
}
labelled <- function(data, author = "author") cbind(label = paste(data[[author]], data$year), data)

# A score of 18 is impossible on a scale to 12. The package's later source has 8.
baskerville <- transform(labelled(dat.baskerville2012), packaged_score = score, score = replace(score, score == 18, 8))
damico <- transform(dat.damico2009, safeguards = conceal + blind)
lehmann <- transform(dat.lehmann2018, paper = sub(" - .*", "", Short_Title))

export(
  "axfors2021", dat.axfors2021,
  "id", "hcq_cq", "blinding_exact", "hcq_arm_event", "hcq_arm_total", "control_arm_event", "control_arm_total"
)
export("baskerville2012", baskerville, "label", "score", "packaged_score", "smd", "se")
export("cohen1981", dat.cohen1981, "study", "sample", "control", "ri", "ni")
export("colditz1994", labelled(dat.bcg), "label", "alloc", "tpos", "tneg", "cpos", "cneg")
export("damico2009", damico, "study", "conceal", "blind", "safeguards", "xt", "nt", "xc", "nc")
export("dorn2007", dat.dorn2007, "study", "jadad", "x.a", "n.a", "x.p", "n.p")
export("hackshaw1998", labelled(dat.hackshaw1998), "label", "design", "yi", "vi")
export("kalaian1996", SATcoaching, "study", "test", "study_type", "d", "V")
export(
  "landenberger2005", dat.landenberger2005,
  "study", "design", "n.cbt.non", "n.cbt.rec", "n.ctrl.non", "n.ctrl.rec"
)
export("lehmann2018", lehmann, "Short_Title", "paper", "Gender", "Preregistered", "yi", "vi")
export("molloy2014", labelled(dat.molloy2014, "authors"), "label", "quality", "ri", "ni")
export("raudenbush1985", labelled(dat.raudenbush1985), "label", "tester", "yi", "vi")
export("white2020", dat.white2020, "study_id", "exp_obs", "r", "n")
export("wilson2011", dropoutPrevention, "studyID", "studySample", "outcome", "study_design", "LOR1", "varLOR")
