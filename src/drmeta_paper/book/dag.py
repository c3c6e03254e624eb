"""Draw the DAG from the jobs' records."""

import functools
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drmeta.style import MODEL_COLOURS, house_style
from drmeta_paper.provenance.records import Record

# In inches: the edges of a column from the middle of the gap, the width of all lanes, the height of a row.
_INNER, _OUTER, _LANES, _ROW = 0.45, 2.7, 1.3, 0.3
_LINE: dict[str, Any] = {"color": "0.45", "linewidth": 0.8}


def edges(records: list[Record]) -> set[tuple[str, str]]:
    """Pairs (a, b) such that job b read an output of job a. The shards of one experiment count as one job."""
    return {(_node(a), _node(b)) for a in records for b in records if a.outputs.keys() & b.inputs.keys()}


def draw(records: list[Record]) -> Figure:
    """The simulations in one column and the other jobs in a second, each below those that it reads.

    More jobs make the picture longer, never its text smaller, and no arrow passes through a box.
    """
    links = edges(records)
    simulations = {_node(job) for job in records if job.rule == "simulate"}
    rows = _rows({_node(job) for job in records}, simulations, links)
    side = {node: -1 if node in simulations else 1 for node in rows}

    with house_style({"figure.constrained_layout.use": False}):
        figure = Figure(figsize=(7, _ROW * (max(rows.values()) + 2)))
        axes = figure.add_axes((0, 0, 1, 1))
        for sign, title in ((-1, "Simulations"), (1, "Chapters")):
            axes.text(sign * (_INNER + _OUTER) / 2, -0.9, title, weight="bold", ha="center", va="center")
        for node, row in rows.items():
            middle = side[node] * (_INNER + _OUTER) / 2
            colour = MODEL_COLOURS["RE" if node in simulations else "DR"]
            axes.bar(middle, 0.78, _OUTER - _INNER, row - 0.39, color="white", edgecolor=colour)
            axes.text(middle, row, node.removeprefix("simulate-"), ha="center", va="center")
        for a, b in sorted(links):
            if side[a] != side[b]:
                _arrow(axes, (side[a] * _INNER, rows[a]), (side[b] * _INNER, rows[b]))

        # Within a column, each reader has a lane of its own, which its sources join at a dot.
        readers = sorted({b for a, b in links if side[a] == side[b]}, key=lambda node: (rows[node], node))
        for lane, reader in enumerate(readers, 1):
            edge, x = side[reader] * _OUTER, side[reader] * (_OUTER + 0.1 + _LANES * lane / len(readers))
            sources = sorted(rows[a] for a, b in links if b == reader and side[a] == side[b])
            axes.hlines(sources, edge, x, **_LINE)
            axes.vlines(x, sources[0], rows[reader] - 0.2, **_LINE)
            axes.plot([x] * len(sources), sources, "o", color=_LINE["color"], markersize=4)
            _arrow(axes, (x, rows[reader] - 0.2), (edge, rows[reader] - 0.2))
        axes.set(xlim=(-_OUTER - 0.1, _OUTER + _LANES + 0.2), ylim=(max(rows.values()) + 0.6, -1.4))
        axes.set_axis_off()
    return figure


def _rows(nodes: set[str], simulations: set[str], links: set[tuple[str, str]]) -> dict[str, int]:
    """Each job's row in its column. A simulation sits level with its first reader, if that row is free."""

    @functools.cache
    def depth(node: str) -> int:
        return max((depth(a) + 1 for a, b in links if b == node and a not in simulations), default=0)

    simulated = {b for a, b in links if a in simulations}
    order = sorted(nodes - simulations, key=lambda node: (depth(node), node not in simulated, node))
    rows = {node: row for row, node in enumerate(order)}
    wanted = {n: min((rows.get(b, 0) for a, b in links if a == n), default=0) for n in simulations}
    row = -1
    for node in sorted(simulations, key=lambda node: (wanted[node], node)):
        rows[node] = row = max(row + 1, wanted[node])
    return rows


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, **_LINE})


def _node(job: Record) -> str:
    return job.name.rpartition("-")[0] if job.rule == "simulate" else job.name
