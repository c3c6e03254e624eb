# What the build makes. A chapter runs notebooks/NAME.ipynb, and a step calls a function; jobs.smk says how.
# table() and figure() take a file name, the place in the paper, and a caption.

import sys

sys.path.append(sys.path.pop(0))  # a script beside this file must not take the place of a library

import yaml

from drmeta_paper.config import ConfigError, load
from drmeta_paper.designs import REAL_DESIGNS
from drmeta_paper.workflow.rules import RUN, code, executed, figure, given, notebook, published, table
from drmeta_paper.workflow.sources import book_sources, declared_sources, present_hash


configfile: "config.yaml"


include: "src/drmeta_paper/workflow/jobs.smk"


try:
    settings = load(config)
except ConfigError as error:
    sys.exit(str(error))

PUBLISHED = "data/published.csv"
PRINTED = [PUBLISHED, "data/published_prose.csv"]
STUDIES = "data/table_c1.csv"
ADDED = "Not in the paper"


def replicates(name):
    return [f"outputs/replicates/{name}-{shard}.parquet" for shard in range(settings.shards)]


def designs_of(name):
    """The file of real designs, if an experiment copies any."""
    parts = settings.experiment(name)["design"]["parts"]
    copies = any("review" in one for part in parts for one in part["conditions"])
    return [REAL_DESIGNS.as_posix()] if copies else []


def tables(*names):
    return [f"outputs/tables/{name}.csv" for name in names]


def summarising(name):
    """The params of an experiment's chapter, for a rule that is written out in full."""
    return given(experiment=settings.experiment(name), replicates=replicates(name))


def experiment(name, reads=(), writes=()):
    """The chapter that summarises an experiment of config.yaml."""
    simulated = replicates(name)
    inputs = [*simulated, designs_of(name), *reads]
    chapter(name, inputs, writes, experiment=settings.experiment(name), replicates=simulated)


def experiments(name, sources, writes):
    """A chapter that summarises several experiments. Its parameters are keyed by their names."""
    simulated = {source: replicates(source) for source in sources}
    designs = {source: settings.experiment(source) for source in sources}
    inputs = [*simulated.values(), *map(designs_of, sources)]
    chapter(name, inputs, writes, experiments=designs, replicates=simulated)


rule simulate:
    """Draw one shard of an experiment's datasets, fit them, and keep every fit."""
    input:
        lambda job: notebook("simulate", settings.experiment(job.experiment)["design"]["analysis"]),
        lambda job: designs_of(job.experiment),
    output:
        "outputs/replicates/{experiment}-{shard}.parquet",
        executed("simulate-{experiment}-{shard}"),
    log:
        "outputs/logs/simulate-{experiment}-{shard}.log",
    wildcard_constraints:
        experiment=r"\w+",
        shard=r"\d+",
    priority: 1
    resources:
        runtime=240,
    params:
        **given(
            experiment=lambda job: settings.experiment(job.experiment),
            shard=lambda job: int(job.shard),
            shards=settings.shards,
            output=lambda job: replicates(job.experiment)[int(job.shard)],
        ),
    shell:
        RUN


# The paper

chapter(
    "model",
    writes=[
        figure("figure1", "Figure 1", "The exponential variance function at several gradients.", data=True),
        table("gradient_calibration", "Section 6.2", "The gradient implied by published variances."),
        figure("two_peaks", ADDED, "Two likelihoods with two peaks each.", data=True),
    ],
)
experiment(
    "factorial",
    reads=[PRINTED, tables("optimizer_audit")],
    writes=[
        table("table1", "Table 1", "Accuracy and coverage with substantial heterogeneity.", tex=True),
        table("table2", "Table 2", "Recovery of the gradient, and the shares on each boundary.", tex=True),
        table("tableb1", "Table B1", "Accuracy and coverage with little heterogeneity.", tex=True),
        figure("figure2", "Figure 2", "RMSE of DR-Meta relative to random effects."),
        figure("figure3", "Figure 3", "Coverage of the plug-in and modified Knapp-Hartung intervals."),
        figure("figure4", "Figure 4", "Mean and median estimated gradient against the true one."),
    ],
)
experiment(
    "scale_misspecification",
    reads=[PRINTED],
    writes=[
        table("table3", "Table 3", "Performance when the variance function is wrong.", tex=True),
        figure("figure5", "Figure 5", "Relative RMSE when the variance function is wrong."),
    ],
)
experiment(
    "bound",
    reads=[PRINTED, tables("optimizer_audit")],
    writes=[
        table("table4", "Table 4", "The same datasets fitted under two bounds on the gradient.", tex=True)
    ],
)
experiment(
    "score_quality",
    reads=[PRINTED],
    writes=[
        table("table5", "Table 5", "Performance with exact, noisy and coarsened scores.", tex=True),
        figure("figure6", "Figure 6", "RMSE with exact, noisy and coarsened scores."),
    ],
)
experiment(
    "mean_misspecification",
    reads=[PRINTED],
    writes=[
        table("table6", "Table 6", "Performance when the mean depends on the score.", tex=True),
        figure("figure7", "Figure 7", "Bias when the mean depends on the score."),
    ],
)
experiment(
    "optimizer_audit",
    reads=[PUBLISHED],
    writes=[
        table("optimizer_audit", "Section 7.3", "A single start beside the global search."),
        figure("optimizer_audit", "Section 7.3", "Median estimated gradient from each optimizer."),
    ],
)
chapter(
    "illustration",
    reads=[STUDIES],
    writes=[
        table("table7", "Table 7", "The five fits to the 18 studies.", tex=True),
        table("tablec1", "Table C1", "The 18 studies.", tex=True),
        table("leave_one_out", "Section 8.2", "The fits without each study in turn."),
        table("illustration_summary", "Section 8.2", "The numbers that the paper gives in prose."),
        figure("figure8", "Figure 8", "The 18 effects against their design scores."),
        figure("illustration_forest", ADDED, "Forest plot of the 18 studies.", data=True),
        figure("illustration_profile", ADDED, "Profile likelihood of the gradient.", data=True),
        figure("illustration_variance", "Section 5.4", "The fitted variance at each score.", data=True),
    ],
    seed=settings.seed,
    replications=settings.replications,
)


rule paper:
    """Only the paper's tables and figures."""
    input:
        made_so_far(),


# The audit

PAPER_FITS = {
    name: replicates(name)
    for name in ("factorial", "scale_misspecification", "bound", "score_quality", "mean_misspecification")
}
chapter(
    "propositions",
    reads=[tables("table6"), PUBLISHED],
    writes=[
        table("checks", "Appendix A", "Each numerical check, with its worst error and tolerance."),
        table("predicted_bias", "Appendix A4", "The bias in Table 6 that the pseudo-true target predicts."),
        figure("ridge", "Appendix A1", "The flat ridge of the likelihood under a constant score.", data=True),
        figure("weights", "Appendix A2", "Study weights against the score.", data=True),
        figure("bias_gap", "Appendix A4", "Simulated bias beside its limit as studies are added.", data=True),
        figure("rescaling", "Appendix A5", "Refits under affine maps of the score.", data=True),
        figure(
            "boundary_mass", "Appendix A6", "The share of estimates at zero as studies are added.", data=True
        ),
    ],
    seed=settings.seed,
    replications=settings.replications,
)
chapter(
    "ledger",
    reads=[
        tables("table1", "table3", "table4", "table5", "table6", "table7", "tableb1"),
        tables("gradient_calibration", "illustration_summary", "optimizer_audit"),
        *PAPER_FITS.values(),
        PRINTED,
    ],
    writes=[
        published("Every table", "Each published number beside ours, with a verdict.", "ledger.csv"),
        figure("ledger", "Every table", "Standardised differences from the published numbers."),
        table("abstract_conclusions", "Abstract", "Whether our results support each conclusion."),
        table("closed_form_rmse", "Table 3", "Simulated and published RMSE beside a closed form."),
        table("ledger_together", "Every table", "The entries tested as a whole, for a shift in all."),
    ],
    seed=settings.seed,
    replicates=PAPER_FITS,
)
chapter("entries", reads=["outputs/ledger.csv", "data/published_inputs.csv", STUDIES])
chapter(
    "from_scratch",
    reads=["outputs/ledger.csv", STUDIES],
    writes=[table("from_scratch", "Table 1", "One condition, by a second solver and generator.")],
    seed=settings.seed,
    replications=min(settings.replications, 300),
)
chapter(
    "discrepancies",
    reads=[
        tables("abstract_conclusions", "table2", "calibration_intervals"),
        replicates("factorial"),
        replicates("table3_search"),
        "outputs/ledger.csv",
        STUDIES,
    ],
    writes=[
        table(
            "implied_design", "Table 3", "The heterogeneity, or number of studies, that each RMSE implies."
        ),
        table("table3_search", "Table 3", "Every entry under the variance functions that a search found."),
        table("illustration_standard_errors", "Table C1", "The illustration with larger standard errors."),
        table("negative_estimates", "Section 5.2", "How often a positive gradient is estimated as negative."),
    ],
    replicates=replicates("factorial"),
    search=settings.experiment("table3_search"),
    searched=replicates("table3_search"),
)

# Beyond the paper

chapter(
    "reviews",
    reads=[
        "data/reviews/codings.yaml",
        "data/reviews/screening.csv",
        "data/reviews/earlier_rule.csv",
        expand(
            "data/reviews/{name}.csv", name=yaml.safe_load(Path("data/reviews/codings.yaml").read_bytes())
        ),
    ],
    writes=[
        figure("reviews", ADDED, "The gradient in each real review, and in all together."),
        table("reviews", ADDED, "Each real review's fits, gradient and verdict."),
        table("reviews_qualifiers", ADDED, "What qualifies each review's verdict."),
        table("reviews_variants", ADDED, "Four of the reviews under other codings."),
        table("reviews_together", ADDED, "Three summaries of the reviews' gradients."),
        table("reviews_sensitivity", ADDED, "The common gradient under other choices."),
        table("reviews_combining", ADDED, "The gradients under three ways to combine a study's effects."),
        table("reviews_planned", ADDED, "The main results with the variance within studies as planned."),
        table("reviews_fisher", ADDED, "Fisher's combination of the p-values, as planned and by simulation."),
        table("reviews_coverage", ADDED, "Coverage of the intervals for the common gradient."),
    ],
    seed=settings.seed,
    replications=settings.replications,
)
experiment(
    "calibration_intervals",
    writes=[
        table("calibration_intervals", ADDED, "Coverage and width of five intervals."),
        table("calibration_target", ADDED, "Each interval against the target for coverage and width."),
        figure("calibration_coverage", ADDED, "Coverage of five intervals in every condition."),
        figure("calibration_precision", ADDED, "Precision of DR-Meta relative to random effects."),
    ],
)
experiments(
    "headline",
    ["headline", "headline_harder", "headline_groups", "large_trial", "large_trial_confirmation"],
    writes=[
        table("headline", ADDED, "Coverage of the intervals in the first sentences of a result."),
        table("large_trial", ADDED, "Three intervals for the mean when one trial outweighs the rest."),
    ],
)
experiment(
    "calibration_tests",
    reads=[STUDIES],
    writes=[
        table("calibration_tests", ADDED, "Size and power of two tests of a zero gradient."),
        table("calibration_studies_needed", ADDED, "Studies needed for 80% power."),
        table("calibration_illustration_power", ADDED, "The power of the 18 studies."),
        figure("calibration_size", ADDED, "Size of the two tests."),
        figure("calibration_power", ADDED, "Power against the number of studies."),
    ],
)
experiments(
    "verdict_errors",
    [f"verdict_{part}" for part in ("effects", "steps", "tables", "reviews", "power", "second_test")],
    writes=[
        table("verdict_errors", ADDED, "False verdicts, power and coverage in every condition."),
        table("verdict_target", ADDED, "The highest rate of a false verdict in each group of conditions."),
        table("verdict_second_test", ADDED, "The true verdicts lost by testing combined effects twice."),
        figure("verdict_errors", ADDED, "False verdicts by the bootstrap and by the permutation rule."),
        figure("verdict_reviews", ADDED, "False verdicts on the designs of real reviews."),
    ],
)
experiment(
    "score_distribution",
    reads=tables("calibration_studies_needed"),
    writes=[
        table("score_distribution", ADDED, "Gain and power under five distributions of the score."),
        table("score_studies_needed", ADDED, "Studies needed for 80% power, beside a rule of thumb."),
        figure("score_distribution", ADDED, "Gain and power against the spread of the scores."),
    ],
)
experiments(
    "shape_and_prediction",
    ["shape", "prediction", "prediction_confirmation"],
    writes=[
        table("shape_tests", ADDED, "Size and power of two checks of the curve's shape."),
        table("prediction_coverage", ADDED, "Coverage and width of the prediction intervals."),
        table("prediction_confirmation", ADDED, "The same, in conditions that did not choose the prior."),
        figure("prediction_coverage", ADDED, "Coverage of two prediction intervals."),
    ],
)
experiment("planner", writes=[table("planner", ADDED, "Power and gain at each stop of the planner.")])
chapter(
    "slider",
    reads=[STUDIES, "data/reviews/codings.yaml", "data/reviews/lehmann2018.csv"],
    writes=[
        table("slider_fits", ADDED, "Two reviews' fits with the gradient held at each stop of the slider."),
        table("slider_weights", ADDED, "Each study's share of the weight in those fits."),
        table("slider_curves", ADDED, "The variance functions of those fits."),
    ],
)
chapter(
    "tutorial",
    reads=["data/landenberger2005.csv"],
    writes=["outputs/tutorial/studies.csv", "outputs/tutorial/report.html"],
)

# The book and the archive

RESULTS = made_so_far()
SIMULATED = expand(rules.simulate.output, experiment=settings.experiments, shard=range(settings.shards))
MANIFEST = ["outputs/provenance.json", "outputs/SHA256SUMS"]
PAGES = [
    RESULTS,
    MANIFEST,
    book_sources(),
    expand("book/_static/{name}.{kind}", name=["book", "interactive"], kind=["css", "js"]),
    "results/settings.json",
]

step(
    "provenance",
    "drmeta_paper.provenance.manifest:write_manifest",
    reads=[SIMULATED, RESULTS, "Snakefile", "config.yaml", "pyproject.toml"],  # the book shows the version
    writes=MANIFEST,
    **config,
)
step("book", "drmeta_paper.book.build:build_book", reads=PAGES, writes=["outputs/book/index.html"])
# The PDF is committed, so a failure must put the old one back.
step("pdf", "drmeta_paper.book.pdf:build_pdf", reads=PAGES, writes=[update("outputs/book.pdf")])
step(
    "archive",
    "drmeta_paper.provenance.archive:write_archive",
    reads=[rules.book.output, declared_sources()],
    writes=["outputs/drmeta.crate.zip"],
    pdf=present_hash("outputs/book.pdf"),
)


rule all:
    default_target: True
    input:
        rules.book.output,


finish()
