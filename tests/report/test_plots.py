import sys

import matplotlib
import numpy as np
import pytest

import sdglm
from tests.helpers.reports import patients

KINDS = ["forest", "comparison", "link", "overlap", "weights", "sensitivity"]


def fit(formula="y ~ C(smoker) + age", table=None, **options):
    options = {"family": "binomial", "method": "balanced", "bootstrap": 0} | options
    return sdglm.fit(formula, patients() if table is None else table, surrogate="score", **options)


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


@pytest.fixture(scope="module")
def result():
    return fit(dimension=2)


@pytest.mark.parametrize("kind", KINDS)
def test_each_plot_shows_in_a_notebook_and_leaves_matplotlib_alone(result, kind):
    before, had_pyplot = matplotlib.rcParams.copy(), "matplotlib.pyplot" in sys.modules
    figure = result.plot(kind)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.canvas.manager is None
    assert dict.__eq__(matplotlib.rcParams, before)
    assert ("matplotlib.pyplot" in sys.modules) == had_pyplot


def test_the_forest_draws_each_interval_where_its_ticks_say(result):
    axes = result.plot("forest").axes[0]
    drawn = [lines.get_segments()[0][:, 0] for lines in axes.collections]
    np.testing.assert_allclose(drawn, result.conf_int().iloc[1:])
    ticks = [float(label.get_text()) for label in axes.get_xticklabels()]
    np.testing.assert_allclose(np.exp(axes.get_xticks()), ticks)


def test_a_formula_keeps_its_reference_levels_and_other_terms():
    figure = fit("y ~ C(smoker, contr.treatment('yes')) * age", dimension=1).plot()
    assert texts(figure)[:2] == ["Smoker: no vs yes", "Age, per unit"]
    assert texts(figure)[2].endswith(":age")


def test_the_comparison_names_every_method(result):
    names = [text.get_text() for text in result.plot("comparison").legends[0].get_texts()]
    assert names[0] == "Balanced (reported)"
    assert len(names) == result.compare()["method"].nunique() == 6


def test_there_is_a_panel_for_each_direction():
    table = patients(family="gaussian").assign(u=np.random.default_rng(1).normal(size=700))
    result = fit("y ~ smoker + age + u", table, family="gaussian", dimension=4)
    assert len(result.plot("link").axes) == len(result.plot("overlap").axes) == 4


def test_a_plot_that_cannot_be_drawn_says_what_can(result):
    with pytest.raises(sdglm.InputError, match="Choose one of forest, comparison"):
        result.plot("forrest")
    with pytest.raises(sdglm.InputError, match="ordinary GLM"):
        fit(method="complete-case").plot("weights")
