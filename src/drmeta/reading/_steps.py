"""From a source to studies: cells, named columns, the plan, and the steps that carry it out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drmeta import prepare
from drmeta.reading._formats import Opened, cells_of, open_source
from drmeta.reading._messages import Notes, OpenQuestions, flag
from drmeta.reading._moderators import coded
from drmeta.reading._options import Options, Source
from drmeta.reading._plan import Plan
from drmeta.reading._planning import make_plan
from drmeta.reading._ratings import Ratings, open_ratings
from drmeta.reading._raw import effect_sizes
from drmeta.reading._studies import Studies
from drmeta.reading._table import name_columns
from drmeta.reading._uncertainty import effects_and_variances


def read(source: Source, options: Options) -> Studies:
    """Return the studies, or raise every open question at once."""
    asked = (options.label, *options.study, *(options.scores_key or ())[:1])
    asked += (*options.named.values(), *options.raw_names, *options.moderators)
    names = [name for name in (*asked, None if options.borrows else options.score) if name is not None]
    opened = open_source(source, names, options.encoding)
    skip = options.scores_sheet if options.scores_from is None else None
    grid = cells_of(opened, names, options.sheet, skip=skip)
    notes = Notes(list(grid.assumed))
    table = name_columns(grid, names, options.header_row, notes)
    ratings = notes.attempt(open_ratings, source, options, notes) if options.borrows else None
    if not (plan := notes.attempt(make_plan, table, ratings, options, notes)):
        raise OpenQuestions(notes.questions, grid.assumed)
    return _carry_out(plan, opened, ratings, options, notes)


def _effects(plan: Plan) -> prepare.Effects:
    """Return each row's effect and variance on the pooled scale."""
    effects = effect_sizes(plan.computed) if plan.computed else None
    if plan.given:
        effect, variance = effects_and_variances(plan.given)
        if effects:
            raw = ~np.isnan(effects.effect)
            effect, variance = np.where(raw, (effects.effect, effects.variance), (effect, variance))
        measure = effects.measure if effects else plan.given.measure
        effects = prepare.Effects(effect, variance, measure)
    assert effects
    flipped, cells = np.any([rows for _, rows in plan.flips], axis=0), effects.cells
    if cells is not None:  # reversing a comparison swaps its groups
        cells = np.where(np.reshape(flipped, (-1, 1)), np.roll(cells, cells.shape[1] // 2, axis=1), cells)
    return replace(effects, effect=np.where(flipped, -effects.effect, effects.effect), cells=cells)


def _corrected(plan: Plan) -> int:
    """Count the rows that were computed from counts with a zero among them."""
    cells = effect_sizes(plan.computed).cells if plan.computed else None
    return 0 if cells is None else int(((cells == 0).any(axis=1) & ~np.isnan(cells).any(axis=1)).sum())


def _carry_out(
    plan: Plan, opened: Opened, ratings: Ratings | None, options: Options, notes: Notes
) -> Studies:
    table, scoring, effects = plan.table, plan.scoring, _effects(plan)
    found = {**table.grid.dialect, **({"header_row": table.header_row} if table.header_row else {})}
    if ratings and options.scores_from is not None:
        options = replace(options, scores_from=ratings.source)
        found["scores_sha256"] = ratings.sha256
    moderators, reverse = coded(plan.moderators), flag("score-range", scoring.strongest, scoring.weakest)
    score = prepare.rescale_scores(scoring.column.values, scoring.weakest, scoring.strongest)
    score_of = dict(zip(scoring.column.cells, score.tolist(), strict=True))
    studies = Studies(
        labels=[str(label) or f"Row {n}" for n, label in zip(table.rows, table.labels, strict=True)],
        effect=effects.effect,
        variance=effects.variance,
        score=score,
        moderators=pd.DataFrame(moderators) if moderators else None,
        log=effects.measure.is_ratio,
        rows=list(table.rows),
        columns=pd.DataFrame(plan.describe(), columns=["role", "column", "how it was read"]),
        warnings=list(dict.fromkeys(notes.warnings)),
        source=opened.name,
        sha256=opened.sha256,
        settings=options.settings() | found,
        measure=effects.measure,
        dependence=plan.dependence,
        score_direction=f"{scoring.ends} Give {reverse} to reverse that.",
        score_ends=scoring.ends,
        cells=effects.cells,
        flags=options.flags(),
        marked=plan.marked,
        mixed=plan.mixed,
        assumptions=tuple(dict.fromkeys(notes.assumptions)),
        ratings={str(cell): score_of[cell] for cell in scoring.column.spellings().values()},
        corrected=_corrected(plan),
        scale_doubt=plan.given.doubt if plan.given else None,
        dropped=tuple(sorted(notes.dropped)),
    )
    if not plan.study:
        return studies
    combined = prepare.combine_effects(
        studies.effect,
        studies.variance,
        plan.study.cells,
        plan.rho,
        joint=True,
        moderators=studies.moderators,
    )
    averages = {name: combined.average(values) for name, values in moderators.items()}
    return replace(
        studies,
        labels=combined.study.tolist(),
        effect=combined.effect,
        variance=combined.variance,
        score=np.round(combined.average(studies.score), 12),  # equal averages stay tied
        moderators=pd.DataFrame(averages) if averages else None,
        rows=[table.rows[first] for first in combined.first],
        combined=combined,
    )
