"""The cohort and the coefficients over earlier runs."""

from datetime import date
from functools import partial

import pandas as pd

from sdglm._disclosure.counts import totals
from sdglm._disclosure.record import EarlierRun
from sdglm._format import ENDS, NONE, percent
from sdglm._report.blocks import MOST_PANELS, PANEL, CheckSection, Table, chart
from sdglm._report.context import ReportContext
from sdglm._report.plots import charts

_MOST_RUNS = 24


def section(context: ReportContext) -> CheckSection | None:
    """Return the counts and coefficients of each run, or None with fewer than two days' runs."""
    runs = _runs_by_day(context)
    if len(runs) < 2:
        return None
    exact, rows = context.totals.rows.exact, []
    for day, run in reversed(runs.items()):
        found = totals(
            run.rows, run.responders, context.min_cell, exact=exact, poor=run.counted_poor
        )
        rate = NONE if found.response_rate is None else percent(found.response_rate)
        rows.append([str(day), str(found.rows), str(found.responders), rate])
    pictures = []
    tables = {
        day: run.coefficients.set_index("term")[ENDS].drop(list(run.withheld), errors="ignore")
        for day, run in runs.items()
        if run.coefficients is not None
    }
    for term in context.comparisons.by_evidence[:MOST_PANELS]:
        path = {day: table.loc[[term]] for day, table in tables.items() if term in table.index}
        if len(path) > 1:
            values = pd.concat(path.values())
            draw = partial(charts.draw_trend, days=list(path), path=values, scale=context.scale)
            pictures.append(chart(context.shown[term].label, draw, PANEL))
    table = Table(["Date", "Patients", "Responders", "Response rate"], rows)
    return CheckSection(pictures, table, len(context.shown) > MOST_PANELS)


def _runs_by_day(context: ReportContext) -> dict[date, EarlierRun]:
    """The last run for each day up to this run's, which ends them."""
    record, cohort = context.record, context.cohort
    now = EarlierRun(
        record.as_of,
        cohort.rows,
        cohort.responders,
        context.result.table(),
        counted_poor=cohort.counted_poor,
    )
    runs = {run.as_of: run for run in (*record.earlier, now) if run.as_of <= record.as_of}
    return {day: runs[day] for day in sorted(runs)[-_MOST_RUNS:]}
