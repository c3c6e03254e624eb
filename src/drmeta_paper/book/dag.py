"""Draw the DAG from the jobs' records."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from statistics import fmean

import matplotlib as mpl
from matplotlib.figure import Figure

from drmeta.style import MODEL_COLOURS, STYLE
from drmeta_paper.provenance.records import Record, upstream

_WIDTH, _GAP = 1.0, 0.42


def edges(records: list[Record]) -> set[tuple[str, str]]:
    """Pairs (a, b) such that job b read an output of job a. The shards of one experiment count as one job."""
    return {(_node(parent), _node(job)) for job in records for parent in upstream(job, records)}


def draw(records: list[Record]) -> Figure:
    """Jobs as boxes, left to right in the order that they must run."""
    links = edges(records)

    @functools.cache
    def depth(node: str) -> int:
        start = 0 if node.startswith("simulate") else 1
        return max((depth(a) + 1 for a, b in links if b == node), default=start)

    columns = defaultdict(list)
    for node in sorted({_node(job) for job in records}):
        columns[depth(node)].append(node)
    rows: dict[str, float] = {}
    for _, nodes in sorted(columns.items()):
        # A job sits level with those that it reads from, if that row is free.
        wanted = {n: fmean([rows[a] for a, b in links if b == n] or [math.inf]) for n in nodes}
        row = -1.0
        for node in sorted(nodes, key=wanted.__getitem__):
            rows[node] = row = max(row + 1, wanted[node] if math.isfinite(wanted[node]) else 0)

    with mpl.rc_context(STYLE):
        figure = Figure(figsize=(7, 0.46 * (max(rows.values()) + 1.5)))
        axes = figure.add_subplot()
        left = {node: depth(node) * (_WIDTH + _GAP) for node in rows}
        for a, b in sorted(links):
            arrow = {"arrowstyle": "-|>", "color": "0.45", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
            axes.annotate("", (left[b], rows[b]), (left[a] + _WIDTH, rows[a]), arrowprops=arrow)
        for node, row in rows.items():
            colour = MODEL_COLOURS["DR" if depth(node) else "RE"]
            axes.barh(row, _WIDTH, 0.78, left[node], color="white", edgecolor=colour)
            axes.text(left[node] + _WIDTH / 2, row, node.replace("-", "\n"), ha="center", va="center")
        axes.set(xlim=(-0.02, max(left.values()) + _WIDTH + 0.02), ylim=(max(rows.values()) + 0.5, -0.5))
        axes.set_axis_off()
    return figure


def _node(job: Record) -> str:
    return job.name.rpartition("-")[0] if job.rule == "simulate" else job.name
