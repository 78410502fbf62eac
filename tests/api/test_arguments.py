"""The entry points hand on every argument, and every setting of a study."""

import ast
import inspect

import pytest

import sdglm
from tests.helpers.synthetic import patients

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

STUDY = """
name = "shifts"
[table]
path = "patients.csv"
[outcome]
column = "y"
[surrogate]
columns = ["z"]
[model]
covariates = ["a", "b"]
dimension = 1
bootstrap = 0
sensitivity = [-0.3, 0.7]
"""


@pytest.mark.parametrize("function", [sdglm.fit, sdglm.rank_surrogates])
def test_no_argument_goes_unread(function):
    tree = ast.parse(inspect.getsource(function))
    read = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    assert set(inspect.signature(function).parameters) <= read


def test_the_shifts_of_a_study_are_its_results_default(tmp_path):
    patients(300).to_csv(tmp_path / "patients.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY, "utf-8")
    result = sdglm.fit_study(tmp_path / "study.toml")

    assert list(result.sensitivity().paths["delta"].unique()) == [-0.3, 0, 0.7]
    assert list(result.sensitivity([2]).paths["delta"].unique()) == [0, 2]
