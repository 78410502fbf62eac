"""A synthetic run whose chase has exactly the counts that a test plants."""

from dataclasses import replace

import numpy as np

from sdglm._answers.compute import compute_answers, statistics_to_resample
from sdglm._design.chase.record import separate_chased
from sdglm._method.statistics import replicated
from sdglm._report.page import render_report
from sdglm._report.summary import render_summary
from tests.helpers.reports import Page, patients, run_of, run_on


def chased_run(
    reached=83, not_reached=27, events=51, late=0, unframed=0, family="binomial", **more
):
    """Of those reached, `events` have Y = 1 if the outcome is a flag."""
    table = patients(1200, family, responding=-0.6)
    run = run_on(table, family, **more)
    absent, drawn = np.flatnonzero(table["y"].isna()), reached + not_reached
    chance = np.full(len(table), np.nan)
    chance[absent[: len(absent) - unframed]] = 0
    chance[absent[:drawn]] = drawn / (len(absent) - unframed)
    answers = patients(1200, family, responding=50)["y"].to_numpy()[absent]
    if family == "binomial":
        answers = 1.0 * (np.arange(len(absent)) < events)
    answered = np.r_[:reached, drawn : drawn + late]
    table = table.copy()
    table.loc[absent[answered], "y"] = answers[answered]
    table, _, chase = separate_chased(table, "y", None, chance)
    return run_of(run.study, replace(run.cohort, table=table, chase=chase))


def exact_answers(run):
    stages = run.result._stages
    draws = replicated(stages, statistics_to_resample(stages.problem))
    return compute_answers(stages, run.result, {"performance": False}, draws)


def published(run):
    """What the rules let through, and the page and the summary that are made of it."""
    shown = run.showing(**exact_answers(run).by_name())
    page = Page(render_report(**vars(run), answers=shown))
    return shown, page, render_summary(**vars(run), answers=shown)
