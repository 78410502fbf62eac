"""Validating a study that pools nearby cut-offs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sdglm
from sdglm._design.terms.outcome_rule import OutcomeRule, score_table
from sdglm._settings import Settings
from sdglm._validation.comparators import pooling_methods
from sdglm._validation.comparators.score_imputation import MATCHES, matched_scores
from sdglm._validation.plans import StudyPlan
from sdglm._validation.scenarios.gap_masking import GapMasking, gapless_data, mask_gaps_repeat
from sdglm._validation.scenarios.masking import Masking, complete_data, mask_repeat
from sdglm._validation.scenarios.population import Population
from sdglm._validation.scenarios.splits import split_repeat
from sdglm._validation.tables.study_results import study_results
from tests.validation.known_errors import NORMAL, joined, records

PLAIN, POOLED = Settings(dimension=1), Settings(dimension=1, pooling="auto")
RIVALS = ["debiased", "debiased-unpooled", "score-imputation"]


@pytest.fixture(scope="module")
def scored(cohort):
    pre = cohort.scores["pre"].to_numpy()
    roles = replace(cohort.roles, covariates=("age", "sex"), rule=OutcomeRule(mcid=7))
    scores = score_table(pre, pre + cohort.scores["change"].to_numpy())
    return replace(cohort, roles=roles, scores=scores)


def masked(data, settings, methods, number=0, n=800):
    masking = Masking(family=data.population.family, n=n, model="m", multipliers={"score": 0.7})
    found = mask_repeat(data, masking, settings, number, dict.fromkeys(methods, 0))
    return found.set_index(["method", "term"])


def test_only_the_proposed_method_pools_and_the_rest_keep_their_numbers(scored):
    data, plan = complete_data(scored, "binomial"), StudyPlan()
    plain = masked(data, PLAIN, plan.masking_methods("binomial"))
    pooled = masked(data, POOLED, plan.masking_methods("binomial", "auto"))
    assert pooled["estimate"].notna().all()
    assert (pooled.loc["debiased", "estimate"] != plain.loc["debiased", "estimate"]).all()
    others = pooled.drop(["debiased", "score-imputation"], level="method")
    pd.testing.assert_frame_equal(others.rename({"debiased-unpooled": "debiased"}), plain)


@pytest.mark.filterwarnings("ignore:.*the noise of pooling")
def test_the_pooled_fit_is_that_of_sdglm_fit_and_sees_no_hidden_score(scored, monkeypatch):
    population, rows = complete_data(scored, "binomial").population, np.arange(900, 100, -1)
    answers = rows % 4 == 0
    table = population.table.take(rows).reset_index(drop=True)
    table["missed"] = table["missed"].where(answers)
    given = []

    def spy(analysis, scores):
        given.extend([analysis, scores])
        return pooling_methods.pooling_fitters(analysis, scores)

    monkeypatch.setattr("sdglm._validation.scenarios.population.pooling_fitters", spy)
    fitters = population.fitters(table, rows, POOLED, np.random.default_rng(0))
    analysis, seen = given
    scores = scored.scores.take(rows).reset_index(drop=True)
    patients = table.assign(pre=scores["pre"], post=scores["post"].where(answers))
    options = {"baseline": "pre", "mcid": 7, "dimension": 1, "bootstrap": 0, "pooling": "auto"}
    formula, items = "post ~ age + C(sex, Treatment('male'))", ["q1", "q2", "q3"]
    fit = sdglm.fit(formula, patients, items=items, seed=analysis.settings.seed, **options)
    assert fitters["debiased"](0).values[:, 0] == pytest.approx(fit.params.to_numpy())
    assert seen[~answers][["post", "change"]].isna().all(axis=None)


def test_the_change_and_the_gaps_are_validated_as_without_pooling(scored):
    assert StudyPlan().masking_methods("gaussian", "auto") == StudyPlan().masking_methods(
        "gaussian"
    )
    change, gapless = complete_data(scored, "gaussian"), gapless_data(scored, "binomial")
    pd.testing.assert_frame_equal(*(masked(change, each, ["debiased"]) for each in (PLAIN, POOLED)))
    gaps = GapMasking(design="covariate", family="binomial", n=600)
    plain, pooled = (
        mask_gaps_repeat(gapless, gaps, s, 0, {"debiased": 0}) for s in (PLAIN, POOLED)
    )
    assert pooled["estimate"].notna().all()
    pd.testing.assert_frame_equal(plain, pooled)


def test_a_half_split_pools_the_fit_but_not_the_referee(scored):
    answers = scored.table.index % 3 == 0
    table = scored.table.assign(missed=scored.table["missed"].where(answers))
    scores = score_table(scored.scores["pre"], scored.scores["post"].where(answers))
    population = Population.of(table, scored.roles, "binomial", scores)
    plain = split_repeat(population, 1000, PLAIN, 0, ["debiased"])["imputed_deviance"]
    pooled = split_repeat(population, 1000, POOLED, 0, RIVALS[:2])["imputed_deviance"]
    assert pooled[0] != pooled[1] == plain[0]


def test_imputing_the_score_recovers_the_truth_where_its_model_is_right(scored):
    data = complete_data(scored, "binomial")
    found = pd.concat(masked(data, POOLED, ["score-imputation"], i, 600) for i in range(25))
    z = (found["estimate"] - found["truth"]) / found["std_error"]
    assert z.groupby("term").mean().abs().max() < 0.7  # 3.5 Monte Carlo errors
    assert z.std() == pytest.approx(1, abs=0.25)


def test_a_donor_is_one_of_the_nearest_responders():
    x = np.random.default_rng(0).normal(size=80)
    known, scores = np.column_stack([np.ones(80), x]), 3 * x[:30]  # so the model is certain
    imputed = np.array(list(matched_scores(known, scores, np.random.default_rng(1))))
    for wanted, drawn in zip(x[30:], imputed.T, strict=True):
        assert set(drawn) <= set(scores[np.abs(x[:30] - wanted).argsort()[:MATCHES]])
        assert len(set(drawn)) >= MATCHES - 1


def test_responders_who_share_a_mean_are_all_donors():
    scores = np.arange(100.0)
    first = next(matched_scores(np.ones((1100, 1)), scores, np.random.default_rng(0)))
    assert len(set(first)) > 80


def test_the_results_show_the_gain_and_the_worst_coefficient():
    rows = joined(
        records("debiased", NORMAL, 1.0, terms=["a"]),
        records("debiased", NORMAL, 0.5, terms=["b"]),
        *(records(name, 2 * NORMAL, 2.0, terms=["a", "b"]) for name in RIVALS[1:]),
        records("complete-case", 2 * NORMAL, 2.0, terms=["a", "b"]),
    )
    masking = Masking(family="binomial", n=1, model="m", multipliers={})
    results = study_results([], [rows], [masking], StudyPlan())
    table = results.summaries["pooling"].set_index("method")
    assert list(table.index) == RIVALS
    found = table.loc["debiased", ["rmse_ratio", "width_ratio", "lowest_coverage"]].tolist()
    assert found == pytest.approx([0.5, 0.375, 0.67], abs=0.005)
    assert "With pooling the RMSE was 0.500 times" in results.markdown()
    plain = rows[rows["method"].isin(["debiased", "complete-case"])]
    assert "ooling" not in study_results([], [plain], [masking], StudyPlan()).markdown()
