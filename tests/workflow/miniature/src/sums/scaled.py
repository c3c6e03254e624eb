from pathlib import Path

from sums import parameters, write


def run(inputs, log):
    write(parameters(log)["by"] * int(Path("data/number.txt").read_text()), "outputs/tables/scaled.csv")
