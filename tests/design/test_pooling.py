"""Pooling nearby cut-offs: its formulas, its protection and what it leaves alone."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

import sdglm
from sdglm._design.pooling import model, window
from sdglm._design.pooling.pool import pool_resample
from sdglm._design.problem import problem_from_table
from sdglm._design.terms.outcome_rule import OutcomeRule, score_table
from sdglm._design.terms.roles import Roles
from sdglm._method.stages import run_stages
from sdglm._settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MCID = 7
FORMULA = "post ~ frail + age"
OUTCOME = {"baseline": "pre", "mcid": MCID, "surrogate": "pre", "dimension": 1}


def patients(n=1000, seed=0, spread=1.0, answering=0.3):
    """Synthetic. The frail do worse by a shift, and by `spread` if that is not 1."""
    rng = np.random.default_rng(seed)
    frail, age = (rng.random(n) < 0.5) * 1.0, rng.normal(size=n)
    pre = np.round(19 + 7 * rng.normal(size=n)).clip(0, 48)
    noise = 4 * rng.logistic(size=n) * np.where(frail, spread, 1)
    post = np.round(30 + 0.3 * pre - 2 * frail - age + noise).clip(0, 48)
    answers = rng.random(n) < special.expit(special.logit(answering) + (pre - 19) / 14)
    return pd.DataFrame(
        {"frail": frail, "age": age, "pre": pre, "post": np.where(answers, post, np.nan)}
    )


def problem_of(data, pooling="auto"):
    rule, pre, post = OutcomeRule(MCID), data["pre"].to_numpy(), data["post"].to_numpy()
    roles = Roles("y", ("frail", "age"), surrogates=("pre",), rule=rule)
    table = data.assign(y=rule.outcome(pre, post))
    return problem_from_table(table, roles, settings_of(pooling), scores=score_table(pre, post))


def settings_of(pooling):
    return Settings(family="binomial", pooling=pooling, bootstrap=0, dimension=1)


def fit(data, formula=FORMULA, **options):
    return sdglm.fit(formula, data, **{"pooling": "auto", "bootstrap": 0} | OUTCOME | options)


def codes(result):
    return {note.code for note in result.notes}


def literal_target(problem, counts):
    """Y* from the manual's formulas, on a stacked table and with a general optimiser."""
    sample, cut_offs = problem.sample, problem.pooling.window
    n1, k, centre = len(sample.y), len(cut_offs.offsets), cut_offs.centre
    pre, post = (problem.scores[name].to_numpy()[:n1] for name in ("pre", "post"))
    baseline, counts, levels = stats.zscore(pre), counts[:n1], np.array(cut_offs.levels)
    rows, flags, weights = [], [], []
    for i, j in np.ndindex(n1, k):
        cut = pre[i] + MCID + cut_offs.offsets[j]
        rank = special.logit(((post < cut).sum() + 0.5) / (n1 + 1))
        shape = [rank, baseline[i] * levels[j]]
        rows.append([*np.eye(k)[j], *shape, baseline[i], *sample.x[i], *sample.observed[i]])
        flags.append(post[i] < cut)
        weights.append(cut_offs.weights[j] * (post.min() < cut <= post.max()))
    rows, flags, weights = np.array(rows), np.array(flags), np.array(weights)
    ridge = np.full(rows.shape[1], model._SLOPE_RIDGE)
    ridge[:k], ridge[k : k + 2] = model._INTERCEPT_RIDGE, model._SHAPE_RIDGE
    counted = weights * counts.repeat(k)

    def score(beta):
        return rows.T @ (counted * (flags - special.expit(rows @ beta))) - ridge * beta

    q = special.expit(rows @ optimize.root(score, np.zeros(len(ridge))).x).reshape(n1, k)
    flags, weights, v = flags.reshape(n1, k), weights.reshape(n1, k), q * (1 - q)
    y, open_ = sample.y[:, 0], weights[:, centre] > 0
    pooled = (weights * (flags - q)).sum(1) / (weights * v).sum(1)
    gap = np.where(open_, y - q[:, centre] - v[:, centre] * pooled, 0)
    along = levels - np.array([np.average(levels, weights=row) for row in weights * v])[:, None]
    trend = (weights * along * (flags - q)).sum(1), (weights * v * along**2).sum(1)

    def regress(values, variance):
        use = (variance > 0) & (counts > 0)
        weight = (counts * variance)[use]
        found = sm.WLS(values[use] / variance[use], sample.x[:n1][use], weight).fit()
        scale = counts @ values**2 / weight.sum()
        errors = np.sqrt(scale * found.normalized_cov_params.diagonal())
        return found.params[1:], np.abs(found.params / errors)[1:]

    v0 = v[:, centre] * open_
    (slopes, z_gap), (_, z_trend) = regress(gap, v0), regress(*trend)
    closed = np.maximum((z_gap - 2) / 2, (z_trend - 1.5) / 2).clip(0, 1)
    centred = sample.x[:n1, 1:] - np.average(sample.x[:n1, 1:], axis=0, weights=counts * v0)
    star = y - gap + v0 * (centred @ (closed * slopes))
    answered = n1 / len(sample.x)
    return answered * y + (1 - answered) * star, closed


@pytest.mark.parametrize("spread", [1.0, 1.4])
def test_the_pooled_outcome_follows_the_formulas_in_the_sample_and_in_a_resample(spread):
    problem = problem_of(patients(spread=spread))
    expected, closed = literal_target(problem, problem.sample.counts)
    assert problem.sample.target[:, 0] == pytest.approx(expected, abs=5e-3)
    assert problem.pooling.closed == pytest.approx(closed, abs=0.02)

    counts = np.random.default_rng(1).poisson(size=len(problem.rows)).astype(float)
    drawn = counts[: len(expected)] > 0
    found = pool_resample(problem.sample, problem.pooling, counts).target[:, 0]
    assert found[drawn] == pytest.approx(literal_target(problem, counts)[0][drawn], abs=0.02)


def errors_with_and_without(spread, samples):
    everyone = patients(200_000, seed=999, spread=spread, answering=1 - 1e-12)
    poor = (everyone["post"] - everyone["pre"] < MCID) * 1.0
    truth = sm.Logit(poor, sm.add_constant(everyone[["frail", "age"]])).fit(disp=False).params
    estimates = []
    for seed in range(samples):
        problem = problem_of(patients(seed=seed, spread=spread))
        fits = (run_stages(each, settings_of("auto")) for each in (problem, problem.unpooled()))
        estimates.append([problem.unscale @ each.estimate.values for each in fits])
    return (np.array(estimates) - truth.to_numpy()).transpose(1, 0, 2)


def test_pooling_lowers_the_error_of_every_covariate():
    pooled, alone = (np.sqrt((e**2).mean(axis=0)) for e in errors_with_and_without(1.0, 60))
    assert (pooled[1:] < 0.9 * alone[1:]).all()


def test_a_covariate_that_changes_the_spread_is_not_biased():
    pooled, _ = errors_with_and_without(1.8, 40)
    # A bias of 0.75 SD would take a 95% interval's coverage to 0.88.
    assert (np.abs(pooled.mean(axis=0)) < 0.75 * pooled.std(axis=0)).all()


def test_such_a_covariate_goes_back_to_the_flag_and_is_named():
    data = patients(2000, spread=2.0)
    problem = problem_of(data)
    assert problem.pooling.closed[0] == 1
    frail = problem.sample.x[: len(problem.sample.y), 1] > 0
    moved = problem.sample.shift[frail].mean() - problem.sample.shift[~frail].mean()
    assert abs(moved) < 0.005
    [note] = [note for note in fit(data).notes if note.code == "pooling-narrowed"]
    assert "'frail'" in note.public


def test_each_resample_decides_the_narrowing_again():
    problem = problem_of(patients(1500))
    sample, n1 = problem.sample, len(problem.sample.y)
    frail, change = sample.x[:n1, 1] > 0, problem.scores["change"].to_numpy()[:n1]
    counts = sample.counts.copy()
    counts[:n1][frail & (np.abs(change - np.median(change)) > 8)] = 3  # which widens their spread
    expected, closed = literal_target(problem, counts)
    assert problem.pooling.closed[0] < 0.5 < closed[0]
    found, drawn = pool_resample(sample, problem.pooling, counts).target[:, 0], counts[:n1] > 0
    assert found[drawn] == pytest.approx(expected[drawn], abs=0.05)


def test_the_window_narrows_as_responders_grow_until_the_estimator_is_the_papers():
    reach = [np.ptp(problem_of(patients(n)).pooling.window.levels) for n in (1000, 4000, 12_000)]
    assert reach[0] > reach[1] > reach[2] > 0
    large = patients(window.CLOSED_FROM + 2000, answering=0.9)
    pooled = fit(large)
    assert "not-pooled" in codes(pooled)
    assert pooled.params.to_numpy() == pytest.approx(fit(large, pooling="none").params.to_numpy())


@pytest.mark.parametrize(
    ("data", "formula", "options", "reason"),
    [
        (patients(answering=1 - 1e-12), FORMULA, {}, "everyone answered"),
        (patients(), FORMULA, {"method": "complete-case"}, "complete-case"),
        (patients(), "post ~ 1", {}, "the model has none"),
        (patients(130), FORMULA, {}, "under 50 responders"),
        (patients().eval("post = pre + 7 * (post > 30) + 0 * post"), FORMULA, {}, "no other cut"),
    ],
)
def test_where_it_cannot_help_the_fit_is_unpooled_and_says_why(data, formula, options, reason):
    pooled, alone = (fit(data, formula, pooling=each, **options) for each in ("auto", "none"))
    assert any(reason in note.public for note in pooled.notes if note.code == "not-pooled")
    assert pooled.params.to_numpy() == pytest.approx(alone.params.to_numpy())


@pytest.mark.parametrize(
    "options", [{"mcid": None}, {"mcid": None, "baseline": None}, {"family": "gaussian"}]
)
def test_an_outcome_that_is_no_threshold_is_refused(options):
    with pytest.raises(sdglm.InputError, match="threshold on a score"):
        fit(patients(), **options)


def test_the_order_of_rows_the_scores_units_and_its_direction_change_nothing():
    data = patients(2000).assign(age=lambda d: d["age"].round())  # many patients tie
    expected = fit(data, bootstrap=5).table()
    turned = data.assign(pre=10 - data["pre"] / 10, post=10 - data["post"] / 10)
    shuffled = data.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(fit(shuffled, bootstrap=5).table(), expected, atol=1e-6)
    found = fit(turned, mcid=MCID / 10, higher_is_better=False).params
    # Tied patients may be dealt to other folds once their scores sort the other way.
    assert found.to_numpy() == pytest.approx(expected["estimate"].to_numpy(), abs=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"mcid": None, "acceptable": 30},
        {"mcid": None, "acceptable": 30, "baseline": None},
        {"score_range": (0, 48), "ceiling": "success", "mcid": 15},
        {"score_range": (0, 48), "ceiling": "exclude", "mcid": 15},
        {"mcid": "half-sd"},
    ],
)
def test_every_rule_of_the_outcome_is_pooled_around_its_own_flag(options):
    problem = fit(patients(), **options)._stages.problem
    cut_offs = problem.pooling.window
    flags = problem.sample.y[cut_offs.pooled.rows, 0]
    assert (cut_offs.pooled.short[:, cut_offs.centre] == flags).all()
    assert problem.sample.target.mean() == pytest.approx(problem.sample.y.mean(), abs=0.005)
    assert problem.sample.target.std() < 0.9 * problem.sample.y.std()


def test_a_flag_that_is_certain_or_beside_an_imputed_value_stays():
    data, rng = patients(1500), np.random.default_rng(2)
    data["month3"] = (data["post"].fillna(30) + rng.normal(0, 9, len(data))).mask(
        rng.random(len(data)) < 0.2
    )
    data["died"] = rng.random(len(data)) < 0.02
    data["site"] = rng.integers(40, size=len(data))
    data.loc[rng.random(len(data)) < 0.1, "age"] = np.nan
    data.loc[rng.random(len(data)) < 0.05, "pre"] = np.nan
    imputing = {"missing_covariates": "impute", "missing_baseline": "impute"}
    result = fit(data, surrogate="month3", poor="died", cluster="site", bootstrap=6, **imputing)
    problem = result._stages.problem
    responders = data.iloc[problem.rows[: len(problem.sample.y)]]
    stays = responders.isna().any(axis=1) | responders["died"] | (responders["pre"] > 48 - MCID)
    assert ((problem.sample.shift[:, 0] == 0) == stays).all()
    assert np.isfinite(result.table()["std_error"]).all()


def test_the_baseline_and_its_square_join_the_surrogates_once_responders_are_many():
    assert problem_of(patients()).pooling.baseline_terms == ()
    many = problem_of(patients(2500))
    assert many.pooling.baseline_terms == ("baseline score squared",)  # the baseline is one already
    alone = run_stages(problem_of(patients(2500), "none"), settings_of("none"))
    dropped = run_stages(many.unpooled(), settings_of("auto"))
    assert dropped.estimate.values == pytest.approx(alone.estimate.values, abs=1e-9)
