from pathlib import Path

from sums import write


def run(inputs, log):
    write(
        sum(int(Path(path).read_text()) for path in inputs if "replicates" in path),
        "outputs/tables/added.csv",
    )
