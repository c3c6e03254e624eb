"""Run parts of the benchmark. Each writes the file of its own name in book/benchmark/. Linux only."""

import argparse
import sys
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
from benchmarks import solver, waiting
from benchmarks.measure import ROOT, busy, machine

BUSY = "\nThe machine was busy with other work, so these times are too long.\n"
PARTS = {
    "machine": machine,
    "commands": waiting.commands,
    "draws": solver.draws,
    "costs": solver.costs,
    "timings": partial(solver.timings, solver.USUAL_SIZES),
    "large": partial(solver.timings, solver.LARGE_SIZES),
    "misses": solver.misses,
    "clone": waiting.clone,
}

parser = argparse.ArgumentParser(prog="python tests/benchmarks", description=__doc__)
parser.add_argument("parts", nargs="+", choices=PARTS)
parser.add_argument("--keep", type=Path, metavar="FOLDER", help="make the clone here, and leave it")
arguments = parser.parse_args()
for name in arguments.parts:
    note = BUSY if name not in ("machine", "misses") and busy() else ""
    text = (waiting.clone(arguments.keep) if name == "clone" else PARTS[name]()) + note
    (ROOT / f"book/benchmark/{name}.md").write_text(text, encoding="utf-8")
    print(text)
