"""The two studies on public patient data, unchanged, through `sdglm run`."""

import zipfile

import numpy as np
import pandas as pd
import statsmodels.api as sm

from tests.released.compare import assert_study_as_released


def knee_design(reference_data):
    """The knee study's outcome and design, built here from the raw file."""
    [path] = (reference_data / "nhs-knee").glob("*1819.csv.zip")
    with zipfile.ZipFile(path) as archive:
        [member] = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
        raw = pd.read_csv(archive.open(member), na_values="*", low_memory=False)
    pre, post = (raw[f"Knee Replacement {when}-Op Q Score"] for when in ("Pre", "Post"))
    kept = pre.notna() & post.notna() & raw[["Age Band", "Gender"]].notna().all(axis=1)
    kept &= raw["Pre-Op Q Disability"] != 9
    bands = sorted(set(raw["Age Band"].dropna()) - {"60 to 69"})
    columns = {
        "Intercept": 1,
        **{f"Age Band[T.{band}]": raw["Age Band"] == band for band in bands},
        "Gender[T.female]": raw["Gender"] == 2,
        "Revision Flag": raw["Revision Flag"],
        **{
            f"{name}[T.yes]": raw[name] == 1
            for name in ("Pre-Op Q Disability", "Diabetes", "Depression", "Heart Disease")
        },
    }
    return (post - pre < 7)[kept].astype(float), pd.DataFrame(columns)[kept].astype(float)


def test_knee_agrees_with_statsmodels_on_the_responders(cli, reference_data):
    done = cli("run", reference_data.parent / "studies" / "nhs-knee.toml", "--json")

    left = [(step["remaining"], step["responders"]) for step in done.json["attrition"]]
    assert left[0][0] == 45_635 and (45_052, 44_282) in left
    assert any("90 to 120" in warning for warning in done.json["warnings"])
    ours = pd.DataFrame(done.json["coefficients"]).set_index("term")
    assert np.isfinite(ours.to_numpy(dtype=float)).all()
    y, x = knee_design(reference_data)
    assert done.json["cohort"]["responders"] == len(y)
    theirs = sm.GLM(y, x, family=sm.families.Binomial()).fit()
    assert set(ours.index) == set(x.columns)
    with_data = x.columns[x.sum() >= 30]
    assert len(with_data) >= len(x.columns) - 1
    gap = (ours["estimate"] - theirs.params) / theirs.bse
    assert gap[with_data].abs().max() < 0.5
    np.testing.assert_allclose(ours["std_error"][with_data], theirs.bse[with_data], rtol=0.2)
    assert done.json["promotion"]["outcome"] == "promoted"
    assert_study_as_released("nhs-knee", done.json)


def test_pain(cli, reference_data):
    output = cli("run", reference_data.parent / "studies" / "choir-pain.toml", "--json").json

    assert (output["cohort"]["rows"], output["cohort"]["responders"]) == (21_658, 7_138)
    assert all(
        row["conf_low"] < row["estimate"] < row["conf_high"] for row in output["coefficients"]
    )
    assert output["promotion"]["outcome"] == "promoted"
    assert_study_as_released("choir-pain", output)
