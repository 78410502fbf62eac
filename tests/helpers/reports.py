"""Synthetic runs to report on, and a reader of the HTML that comes out."""

import base64
from dataclasses import dataclass, replace
from datetime import date
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
from scipy.special import expit

from sdglm._answers.extras import Extras, analyse
from sdglm._api import result_of
from sdglm._cohort.cohort import AttritionStep, Cohort
from sdglm._design.problem import problem_from_table
from sdglm._design.terms.roles import Roles
from sdglm._disclosure.answers import show_answers
from sdglm._disclosure.record import RunRecord
from sdglm._disclosure.rule import Publication
from sdglm._method.stages import run_stages
from sdglm._report.context import ReportContext
from sdglm._report.page import render_report
from sdglm._report.summary import render_summary
from sdglm._result import Result
from sdglm._study import Study


def patients(n=700, family="binomial", responding=0.0, seed=0):
    """Smokers do worse, age matters little, and a high score makes a response likelier."""
    rng = np.random.default_rng(seed)
    smoker, age, score = rng.random(n) < 0.4, rng.normal(68, 8, n), rng.normal(size=n)
    eta = -0.9 + 1.5 * smoker + 0.01 * (age - 68) + 0.7 * score
    outcome = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": 1.0 * (rng.random(n) < expit(eta)),
        "poisson": 1.0 * rng.poisson(np.exp(eta / 2)),
        "multinomial": np.array(["better", "same", "worse"])[
            np.digitize(eta + rng.logistic(size=n), [-1, 0.5])
        ],
    }[family]
    return pd.DataFrame(
        {
            "y": pd.Series(outcome).where(rng.random(n) < expit(responding + 0.6 * score)),
            "smoker": np.where(smoker, "yes", "no"),
            "age": age,
            "score": score,
        }
    )


@dataclass(frozen=True)
class Run:
    study: Study
    cohort: Cohort
    result: Result
    extras: Extras
    record: RunRecord

    def html(self):
        return render_report(**vars(self))

    def page(self):
        return Page(self.html())

    def summary(self):
        return render_summary(**vars(self))

    def context(self):
        return ReportContext(**vars(self))

    def showing(self, **found):
        """These exact answers, by name, as the run may show them."""
        publication = Publication(self.study, self.cohort, self.result, self.context().totals)
        return show_answers(publication, found)

    def studying(self, **tables):
        """With these tables of the study file replaced, and no new fit."""
        return replace(self, study=Study.model_validate(self.study.model_dump() | tables))

    def recorded(self, **record):
        return replace(self, record=replace(self.record, **record))


def run_on(table, family="binomial", removed=(), report=None, items=(), **model):
    others = ("y", "score", model.get("cluster"), *items)
    covariates = [name for name in table if name not in others]
    defaults = {"method": "balanced", "bootstrap": 0, "dimension": 1, "covariates": covariates}
    study = Study.model_validate(
        {
            "name": "synthetic",
            "table": {"path": "patients.csv"},
            "outcome": {"column": "y"},
            "model": defaults | model,
            "report": report or {},
        }
    )
    roles = Roles(
        "y",
        study.model.covariates,
        surrogates=("score",),
        items=items,
        cluster=study.model.cluster,
        reference=study.model.reference,
        missing_covariates=study.model.missing_covariates,
    )
    left = len(table) + sum(removed)
    steps = [AttritionStep("table", "Rows read", 0, left)]
    for number, count in enumerate(removed, start=1):
        steps.append(AttritionStep("table", f"Reason {number}", count, left := left - count))
    cohort = Cohort(table, roles, family, None, "Y is y.", tuple(steps), (), "digest", None)
    return run_of(study, cohort)


def run_of(study, cohort):
    settings = study.settings(cohort.family)
    problem = problem_from_table(
        cohort.table, cohort.roles, settings, scores=cohort.scores, chase=cohort.chase
    )
    s = run_stages(problem, settings)
    extras = analyse(
        s.problem, s.surrogate, s.index, s.links, s.weights, s.estimate, s.draws, settings
    )
    return Run(study, cohort, result_of(s), extras, RunRecord("run-1", date(2025, 3, 1)))


class Page(HTMLParser):
    """Text, table rows and pictures, each by the id of the nearest element that has one."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.rows, self.pictures = set(), {}, {}, {}
        self._open, self._in_cell = [], False  # the elements around us, each with its section
        self.feed(html)
        self.text = {name: " ".join(text.split()) for name, text in self.text.items()}

    @property
    def _section(self):
        return self._open[-1][1] if self._open else None

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        attrs = dict(attrs)
        if tag not in ("br", "img", "link", "meta", "source"):
            self._open.append((tag, attrs.get("id", self._section)))
        if name := attrs.get("id"):
            self.text[name], self.rows[name], self.pictures[name] = "", [], []
        if tag == "tr":
            self.rows[self._section].append([])
        if tag in ("td", "th"):
            self.rows[self._section][-1].append("")
            self._in_cell = True
        if tag in ("img", "source"):
            encoded = (attrs.get("src") or attrs["srcset"]).removeprefix(
                "data:image/svg+xml;base64,"
            )
            self.pictures[self._section].append(ElementTree.fromstring(base64.b64decode(encoded)))
        if tag in ("dt", "dd", "br"):
            self.handle_data(" ")

    def handle_endtag(self, tag):
        assert self._open.pop()[0] == tag
        self._in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if self._section:
            self.text[self._section] += data
        if self._in_cell:
            self.rows[self._section][-1][-1] += data

    def row(self, section, label):
        return next(row[1:] for row in self.rows[section] if row[0] == label)

    def plot_texts(self, section):
        return [text.text for svg in self.pictures[section] for text in svg.iterfind(".//{*}text")]
