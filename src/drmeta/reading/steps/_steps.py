"""From a source to studies: cells, named columns, the plan, and the steps that carry it out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drmeta import prepare
from drmeta.reading._messages import Notes, OpenQuestions, flag, row_numbers
from drmeta.reading.cells._formats import Opened, cells_of, open_source
from drmeta.reading.cells._table import name_columns
from drmeta.reading.plan._moderators import coded
from drmeta.reading.plan._options import Options, Source
from drmeta.reading.plan._plan import Plan
from drmeta.reading.plan._planning import make_plan
from drmeta.reading.plan._ratings import Ratings, open_ratings
from drmeta.reading.plan._raw import effect_sizes
from drmeta.reading.plan._uncertainty import effects_and_variances
from drmeta.reading.steps._studies import Studies
from drmeta.reading.steps._words import columns_of, methods_of


def read(source: Source, options: Options) -> Studies:
    """Return the studies, or raise every open question at once."""
    asked = (options.label, *options.study, *(options.scores_key or ())[:1])
    asked += (*options.named.values(), *options.raw_names, *options.moderators)
    names = [name for name in (*asked, None if options.borrows else options.score) if name is not None]
    opened = open_source(source, names, options.encoding)
    skip = options.scores_sheet if options.scores_from is None else None
    grid = cells_of(opened, names, options.sheet, skip=skip)
    notes = Notes(options.as_given, record=list(grid.assumed))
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
    flipped = np.any([rows for _, rows in plan.flips], axis=0)
    return replace(effects, effect=np.where(flipped, -effects.effect, effects.effect))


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
    labels = plan.label.cells if plan.label else table.cells(None)
    left_out = [f"Left out, {reason}: {row_numbers(rows)}." for reason, rows in plan.left_out.items()]
    studies = Studies(
        labels=[str(label) or f"Row {n}" for n, label in zip(table.rows, labels, strict=True)],
        effect=effects.effect,
        variance=effects.variance,
        score=score,
        moderators=pd.DataFrame(moderators) if moderators else None,
        log=effects.measure.is_ratio,
        rows=list(table.rows),
        columns=pd.DataFrame(columns_of(plan), columns=["role", "column", "how it was read"]),
        source=opened.name,
        sha256=opened.sha256,
        settings=options.settings() | found,
        measure=effects.measure,
        score_direction=scoring.ends + (f" Give {reverse} to reverse that." if np.ptp(score) else ""),
        score_ends=scoring.ends,
        flags=options.flags(),
        ratings={str(cell): score_of[cell] for cell in scoring.column.spellings().values()},
        record=tuple(dict.fromkeys([*notes.record, *left_out])),
        methods=tuple(methods_of(plan)),
    )
    if not plan.study:
        return studies
    terms, names = studies.moderators, plan.study.cells
    combined = prepare.combine_effects(effects.effect, effects.variance, names, plan.rho, moderators=terms)
    averages = np.round(combined.average(score), 12)  # equal averages stay tied
    varying = len(np.unique(combined.index[abs(averages[combined.index] - score) > 1e-9]))
    among = "one study" if varying == 1 else f"{varying:,} studies"
    averaged = [f"In the {among} whose effects had different design scores, the scores were averaged."]
    return replace(
        studies,
        labels=combined.study.tolist(),
        effect=combined.effect,
        variance=combined.variance,
        score=averages,
        moderators=None if terms is None else terms.iloc[combined.first].reset_index(drop=True),
        rows=[table.rows[first] for first in combined.first],
        combined=combined,
        methods=(*studies.methods, *(averaged if varying else ())),
    )
