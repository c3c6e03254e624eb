# The whole build. Every job runs one notebook, except the last three, and leaves a log and a record.
#
# notebook(NAME) is notebooks/NAME.ipynb with the source files that it imports; executed(NAME) is its executed
# copy with the job's record. table() and figure() take a file name, the place in the paper, and a caption.

import sys
import time

from drmeta_paper.config import ConfigError, load
from drmeta_paper.workflow import guard
from drmeta_paper.workflow.job import failures
from drmeta_paper.workflow.rules import ABOUT, RUN, executed, figure, given, notebook, published, table
from drmeta_paper.workflow.sources import files_under, sources_of


configfile: "config.yaml"


try:
    settings = load(config)
except ConfigError as error:
    sys.exit(str(error))


onstart:
    if not guard.is_only_build():
        sys.exit("Another build is running in this folder.")
    guard.clear_leftovers()


onerror:
    # Repeated here because Snakemake's own account of a failure runs to a screen of file names.
    print(*failures(since=STARTED), sep="\n", file=sys.stderr)


localrules:
    all,
    paper,


def replicates(name):
    return [f"outputs/replicates/{name}-{shard}.parquet" for shard in range(settings.shards)]


def simulated(*names):
    """All that the simulations of these experiments write."""
    return expand(rules.simulate.output, experiment=names, shard=range(settings.shards))


def summarising(name):
    """The parameters of an experiment's chapter."""
    return given(experiment=settings.experiment(name), replicates=replicates(name))


PAPER_EXPERIMENTS = [
    "factorial",
    "scale_misspecification",
    "bound",
    "score_quality",
    "mean_misspecification",
    "optimizer_audit",
]
STARTED = time.time()
PUBLISHED = "data/published.csv"
STUDIES = "data/table_c1.csv"
ADDED = "Not in the paper"


rule simulate:
    """Draw one shard of an experiment's datasets, fit them, and keep every fit."""
    input:
        lambda job: notebook("simulate", settings.experiment(job.experiment)["design"]["analysis"]),
    output:
        "outputs/replicates/{experiment}-{shard}.parquet",
        executed("simulate-{experiment}-{shard}"),
    log:
        "outputs/logs/simulate-{experiment}-{shard}.log",
    wildcard_constraints:
        experiment=r"\w+",
        shard=r"\d+",
    priority: 1
    threads: 1
    resources:
        mem_mb=1000,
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


rule model:
    input:
        notebook("model"),
    output:
        executed("model"),
        figure("figure1", "Figure 1", "The exponential variance function at several gradients.", data=True),
        table("gradient_calibration", "Section 6.2", "The gradient implied by published variances."),
    log:
        "outputs/logs/model.log",
    params:
        **given(),
    shell:
        RUN


rule factorial:
    input:
        notebook("factorial"),
        replicates("factorial"),
        PUBLISHED,
    output:
        executed("factorial"),
        table("table1", "Table 1", "Accuracy and coverage with substantial heterogeneity.", tex=True),
        table("table2", "Table 2", "Recovery of the gradient, and the shares on each boundary.", tex=True),
        table("tableb1", "Table B1", "Accuracy and coverage with little heterogeneity.", tex=True),
        figure("figure2", "Figure 2", "RMSE of DR-Meta relative to random effects."),
        figure("figure3", "Figure 3", "Coverage of the plug-in and modified Knapp-Hartung intervals."),
        figure("figure4", "Figure 4", "Mean and median estimated gradient against the true one."),
    log:
        "outputs/logs/factorial.log",
    params:
        **summarising("factorial"),
    shell:
        RUN


rule scale_misspecification:
    input:
        notebook("scale_misspecification"),
        replicates("scale_misspecification"),
        PUBLISHED,
    output:
        executed("scale_misspecification"),
        table("table3", "Table 3", "Performance when the variance function is wrong.", tex=True),
        figure("figure5", "Figure 5", "Relative RMSE when the variance function is wrong."),
    log:
        "outputs/logs/scale_misspecification.log",
    params:
        **summarising("scale_misspecification"),
    shell:
        RUN


rule bound:
    input:
        notebook("bound"),
        replicates("bound"),
    output:
        executed("bound"),
        table("table4", "Table 4", "The same datasets fitted under two bounds on the gradient.", tex=True),
    log:
        "outputs/logs/bound.log",
    params:
        **summarising("bound"),
    shell:
        RUN


rule score_quality:
    input:
        notebook("score_quality"),
        replicates("score_quality"),
        PUBLISHED,
    output:
        executed("score_quality"),
        table("table5", "Table 5", "Performance with exact, noisy and coarsened scores.", tex=True),
        figure("figure6", "Figure 6", "RMSE with exact, noisy and coarsened scores."),
    log:
        "outputs/logs/score_quality.log",
    params:
        **summarising("score_quality"),
    shell:
        RUN


rule mean_misspecification:
    input:
        notebook("mean_misspecification"),
        replicates("mean_misspecification"),
        PUBLISHED,
    output:
        executed("mean_misspecification"),
        table("table6", "Table 6", "Performance when the mean depends on the score.", tex=True),
        figure("figure7", "Figure 7", "Bias when the mean depends on the score."),
    log:
        "outputs/logs/mean_misspecification.log",
    params:
        **summarising("mean_misspecification"),
    shell:
        RUN


rule optimizer_audit:
    input:
        notebook("optimizer_audit"),
        replicates("optimizer_audit"),
        PUBLISHED,
    output:
        executed("optimizer_audit"),
        table("optimizer_audit", "Section 7.3", "A single start beside the global search."),
        figure("optimizer_audit", "Section 7.3", "Median estimated gradient from each optimizer."),
    log:
        "outputs/logs/optimizer_audit.log",
    params:
        **summarising("optimizer_audit"),
    shell:
        RUN


rule illustration:
    input:
        notebook("illustration"),
        STUDIES,
    output:
        executed("illustration"),
        table("table7", "Table 7", "The five fits to the 18 studies.", tex=True),
        table("tablec1", "Table C1", "The 18 studies.", tex=True),
        table("leave_one_out", "Section 8.2", "The fits without each study in turn."),
        table("illustration_summary", "Section 8.2", "The numbers that the paper gives in prose."),
        figure("figure8", "Figure 8", "The 18 effects against their design scores."),
        figure("illustration_forest", ADDED, "Forest plot of the 18 studies.", data=True),
        figure("illustration_profile", ADDED, "Profile likelihood of the gradient.", data=True),
    log:
        "outputs/logs/illustration.log",
    params:
        **given(seed=settings.seed),
    shell:
        RUN


rule propositions:
    input:
        notebook("propositions"),
        "outputs/tables/table6.csv",
        PUBLISHED,
    output:
        executed("propositions"),
        table("checks", "Appendix A", "Each numerical check, with its worst error and tolerance."),
        table("predicted_bias", "Appendix A4", "The bias in Table 6 that the pseudo-true target predicts."),
        figure("ridge", "Appendix A1", "The flat ridge of the likelihood under a constant score.", data=True),
        figure("weights", "Appendix A2", "Study weights against the score.", data=True),
        figure("bias_gap", "Appendix A4", "Simulated bias beside its limit as studies are added.", data=True),
        figure("rescaling", "Appendix A5", "Refits under affine maps of the score.", data=True),
        figure(
            "boundary_mass", "Appendix A6", "The share of estimates at zero as studies are added.", data=True
        ),
    log:
        "outputs/logs/propositions.log",
    params:
        **given(seed=settings.seed),
    shell:
        RUN


rule ledger:
    input:
        notebook("ledger"),
        expand("outputs/tables/table{name}.csv", name=[1, 3, 4, 5, 6, 7, "b1"]),
        "outputs/tables/gradient_calibration.csv",
        "outputs/tables/illustration_summary.csv",
        "outputs/tables/optimizer_audit.csv",
        "data/published_prose.csv",
        PUBLISHED,
    output:
        executed("ledger"),
        published("Every table", "Each published number beside ours, with a verdict.", "ledger.csv"),
        figure("ledger", "Every table", "Standardised differences from the published numbers."),
        table("abstract_conclusions", "Abstract", "Whether our results support each conclusion."),
        table("closed_form_rmse", "Table 3", "Simulated and published RMSE beside a closed form."),
    log:
        "outputs/logs/ledger.log",
    params:
        **given(),
    shell:
        RUN


rule calibration_intervals:
    input:
        notebook("calibration_intervals"),
        replicates("calibration_intervals"),
    output:
        executed("calibration_intervals"),
        table("calibration_intervals", ADDED, "Coverage and width of five intervals."),
        table("calibration_target", ADDED, "Each interval against the target for coverage and width."),
        figure("calibration_coverage", ADDED, "Coverage of five intervals in every condition."),
        figure("calibration_precision", ADDED, "Precision of DR-Meta relative to random effects."),
    log:
        "outputs/logs/calibration_intervals.log",
    params:
        **summarising("calibration_intervals"),
    shell:
        RUN


rule calibration_tests:
    input:
        notebook("calibration_tests"),
        replicates("calibration_tests"),
        STUDIES,
    output:
        executed("calibration_tests"),
        table("calibration_tests", ADDED, "Size and power of two tests of a zero gradient."),
        table("calibration_studies_needed", ADDED, "Studies needed for 80% power."),
        table("calibration_illustration_power", ADDED, "The power of the 18 studies."),
        figure("calibration_size", ADDED, "Size of the two tests."),
        figure("calibration_power", ADDED, "Power against the number of studies."),
    log:
        "outputs/logs/calibration_tests.log",
    params:
        **summarising("calibration_tests"),
    shell:
        RUN


rule tutorial:
    input:
        notebook("tutorial", "drmeta.cli"),
        "data/landenberger2005.csv",
    output:
        executed("tutorial"),
        "outputs/tutorial/studies.csv",
        "outputs/tutorial/report.html",
    log:
        "outputs/logs/tutorial.log",
    params:
        **given(),
    shell:
        RUN


# Everything that the chapters above make.
RESULTS = [path for rule in workflow.rules if not rule.has_wildcards() for path in map(str, rule.output)]


rule provenance:
    """Gather the records, and check them against the files."""
    input:
        simulated(*settings.experiments),
        RESULTS,
        sources_of(None, "drmeta_paper.workflow.job"),
        "Snakefile",
        "config.yaml",
    output:
        "outputs/provenance.json",
        "outputs/SHA256SUMS",
    log:
        "outputs/logs/provenance.log",
    params:
        **given(**config),
    shell:
        RUN


rule book:
    input:
        RESULTS,
        rules.provenance.output,
        files_under("book", "data", "src/drmeta", "src/drmeta_paper/book"),
    output:
        "outputs/book/index.html",
        "outputs/records/book.json",
    log:
        "outputs/logs/book.log",
    params:
        **given(),
    shell:
        RUN


rule archive:
    """Pack the sources, outputs and checksums as an RO-Crate."""
    input:
        rules.book.output,
        rules.provenance.input,
        rules.provenance.output,
        files_under(".ci", "book", "data", "envs", "notebooks", "profiles", "src", "tests"),
        ["LICENSE", "README.md", "Snakefile", "config.yaml", "pyproject.toml", "run"],
    output:
        "outputs/drmeta.crate.zip",
    log:
        "outputs/logs/archive.log",
    params:
        **given(),
    shell:
        RUN


rule paper:
    """Only the paper's tables and figures."""
    input:
        [simulated(name) + getattr(rules, name).output for name in PAPER_EXPERIMENTS],
        rules.model.output,
        rules.illustration.output,


rule all:
    default_target: True
    input:
        # Snakemake would not remake a missing file that only an up-to-date job reads.
        rules.provenance.input,
        rules.provenance.output,
        rules.book.output,


if workflow.is_main_process and guard.is_only_build():
    guard.distrust_unrecorded(ABOUT)
