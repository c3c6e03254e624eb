"""A rule that a user adds behaves as it does in any workflow, shown on the miniature."""

import base64
import os
import signal

import pytest
from project import Project, wait_for

MINE = """
rule mine:
    input:
        "mine.txt",
    output:
        "{output}",
    params:
        word="one",
    run:
        Path(output[0]).write_text(Path(input[0]).read_text() + params.word)
"""


def add(project, rule, above="rule all:"):
    project.edit("Snakefile", above, f"{rule}\n\n{above}")


@pytest.mark.ci_only
def test_it_reruns_for_a_new_input_parameter_or_code_and_its_output_stays(miniature):
    made = "outputs/mine.txt"
    miniature.write("mine.txt", "a")
    add(miniature, MINE.format(output=made), above="RESULTS = ")
    miniature.build("all", made)
    assert miniature.pending("all", made) == {}
    miniature.write("mine.txt", "b")
    assert "reason: Updated input files: mine.txt" in miniature.build(made)
    miniature.edit("Snakefile", '"one"', '"two"')
    miniature.build(made)
    assert miniature.read(made) == "btwo"
    miniature.edit("Snakefile", "+ params.word", "+ params.word.upper()")
    miniature.build("all", made)
    assert miniature.read(made) == "bTWO"
    assert f"not checked: {made}" in miniature.audit("verify")


@pytest.mark.ci_only
def test_it_may_stand_last_follow_a_job_and_fill_a_folder(miniature):
    miniature.append(
        "Snakefile",
        """
checkpoint copied:
    input: rules.scaled.output
    output: directory("outputs/mine/{name}")
    run:
        Path(output[0]).mkdir()
        Path(output[0], "copy.csv").write_text(Path(input[0]).read_text())
""",
    )
    miniature.write("data/number.txt", "7")
    miniature.build("outputs/mine/a")
    miniature.write("data/number.txt", "8")
    miniature.build("outputs/mine/a", "all")
    assert miniature.read("outputs/mine/a/copy.csv") == "16\n"
    assert not [*miniature.root.glob("outputs/set-aside-*")]


def test_the_jobs_that_read_its_output_follow_it_in_the_same_build(miniature):
    add(miniature, MINE.format(output="data/number.txt").replace("one", "0"))
    miniature.write("mine.txt", "4")
    miniature.build()
    assert miniature.read("outputs/book/index.html") == "Sums 100 80\n"
    miniature.audit("verify")


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
@pytest.mark.ci_only
def test_what_it_left_half_written_is_made_again(miniature):
    add(
        miniature, 'rule mine:\n    output: "mine.txt"\n    shell: "echo half >{output}; >halfway; sleep 600"'
    )
    build = Project(miniature.root).start("snakemake", "--cores", "1", "mine", start_new_session=True)
    # Snakemake starts a job first, and only then marks its outputs as incomplete.
    mark = miniature.root / ".snakemake/incomplete" / base64.urlsafe_b64encode(b"mine.txt").decode()
    wait_for(build, mark, miniature.root / "halfway")
    os.killpg(build.pid, signal.SIGKILL)
    build.communicate()
    assert (build.returncode, miniature.read("mine.txt")) == (-signal.SIGKILL, "half\n")
    assert miniature.pending("mine") == {"mine": 1}


@pytest.mark.ci_only
def test_a_users_handlers_run_beside_ours(miniature):
    add(miniature, 'onstart:\n    print("my start")\n\nonsuccess:\n    print("my end")')
    said = miniature.build()
    assert all(words in said for words in ("my start", "my end", "The book is at"))


def test_a_dry_run_says_why_each_job_is_due_and_lists_no_sources(miniature):
    miniature.write("data/number.txt", "6")
    said = miniature.build("--dry-run", "--printshellcmds", "--config", "seed=2")
    assert ": scaled\nReason: changed: data/number.txt (input)" in said
    assert ": draw-0\nReason: changed setting: seed was 1 and is now 2" in said
    assert ": added\nReason: rests on job draw-0" in said
    assert "workflow.job scaled" in said
    assert "src/sums" not in said
