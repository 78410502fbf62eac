"""What `sdglm init` proposes. All data are synthetic, except those of `reference_data`."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from sdglm._draft import draft_study
from tests.helpers.studies import DEMO

COUNT = 200


def knees():
    random = np.random.default_rng(2)
    before = random.integers(5, 30, COUNT)
    after = np.where(random.random(COUNT) < 0.6, before + random.integers(0, 19, COUNT), np.nan)
    table = {"record_id": 7001 + np.arange(COUNT), "age": random.integers(50, 88, COUNT)}
    return pd.DataFrame(table | {"pre": before, "post": after}), random


def dictionary(*rows):
    heads = ["field_name", "form_name", "field_type", "field_label"]
    heads += ["select_choices_or_calculations", "identifier"]
    return pd.DataFrame([(*row, "", "")[:6] for row in rows], columns=heads)


@pytest.fixture
def draft(folder):
    def run(**tables):
        paths = [folder.write(f"{name}.csv", table) for name, table in tables.items()]
        text = draft_study(paths, folder.path)
        return text, tomllib.loads(text)

    return run


def predictors(study):
    return {*study["model"]["covariates"], *study["surrogate"]["items"]}


@pytest.mark.parametrize(
    "names",
    [
        "pre post", "pre_oks post_oks", "OKS Pre-Op|OKS Post-Op", "oksPre oksPost",
        "preOKS postOKS",
        "OKSPreOp OKSPostOp", "preoks postoks", "okspre okspost", "oks_baseline oks_followup",
        "Baseline score|Follow-up score", "bl_oks fu_oks", "oks_bl oks_fu1", "oks_0 oks_12m",
        "oks_0 oks_12", "oks0 oks12", "oks_m0 oks_m12", "oks_t0 oks_t1", "T1_oks T2_oks",
        "q1_oks q2_oks",
        "oks_q1 oks_q2", "oks oks_1yr", "oks oks.follow_up", "oks_1 oks_2", "oks_v1 oks_v3",
        "phq9_bl phq9_m3", "eq5d_pre eq5d_6mo", "sf12_0 sf12_52wk", "oks_baseline oks",
        "OKS before surgery|OKS at one year", "koos_preoperative koos_postop_6_months",
    ],
)  # fmt: skip
def test_a_pair_is_found_by_its_naming(draft, folder, names):
    pre, post = names.split("|" if "|" in names else " ")
    table = knees()[0]
    text, study = draft(t=table.iloc[:, ::-1].rename(columns={"pre": pre, "post": post}))
    assert (study["outcome"]["pre"], study["outcome"]["post"]) == (pre, post)
    assert study["surrogate"]["columns"] == [pre] and predictors(study) == {"age"}
    assert folder.cohort(text).responders == table["post"].count()


def test_the_follow_up_nearest_a_year_is_the_outcome(draft):
    table = knees()[0].rename(columns={"pre": "odi_0"})
    later = table.pop("post")
    _, study = draft(t=table.assign(odi_6wk=later, odi_12m=later, odi_2y=later))
    assert study["outcome"]["post"] == "odi_12m" and not study["outcome"]["higher_is_better"]
    assert predictors(study) == {"age"}


def test_nothing_later_nor_an_identifier_nor_a_code_is_proposed(draft):
    table, random = knees()
    responded = table["post"].notna()
    names = ["pain_6wk", "bmi_t2", "postop_opioids", "age_at_death", "score_change", "pain_day1"]
    names += ["predicted_score", "pre_score_predicted", "days_in_hospital", "baseline_zip", "bmi2"]
    table = table.assign(
        **{name: random.integers(20, 60, COUNT) for name in names},
        pain_score=np.where(responded, random.integers(0, 8, COUNT), np.nan),
        depression=np.where(responded, random.integers(0, 2, COUNT), 0),
        total_score=2 * table["post"].fillna(table["post"].mean()),
        pre_eq5d=random.choice([11111, 21221, 22331, 32211], COUNT),
        post_eq5d=random.choice([11111, 21221, 11121], COUNT),
        site=random.integers(10**8, 10**9, COUNT),
    )
    text, study = draft(t=table)
    assert predictors(study) == {"age"} and study["outcome"]["post"] == "post"
    assert '# "days_in_hospital",  # number, 100% filled: was it known before surgery?' in text


@pytest.mark.parametrize("naming", ["oks_q{n}_{when}", "{when}_OKS{n:02d}"])
def test_an_instrument_is_scored_from_its_items(draft, folder, naming):
    table, random = knees()
    responded = table.pop("post").notna()
    answers = {when: random.integers(0, 5, (12, COUNT)) for when in ("bl", "12m")}
    for n in range(12):
        table[naming.format(n=n + 1, when="bl")] = answers["bl"][n]
        table[naming.format(n=n + 1, when="12m")] = np.where(responded, answers["12m"][n], np.nan)
    cohort = folder.cohort(draft(t=table.drop(columns="pre"))[0])
    assert set(cohort.roles.items) == {naming.format(n=n, when="bl") for n in range(1, 13)}
    change = (answers["12m"] - answers["bl"]).sum(axis=0)[responded]
    assert sorted(cohort.scores["change"].dropna()) == sorted(change)


def test_the_dictionary_is_kept_and_its_marks_labels_and_forms_are_used(draft, folder):
    table, random = knees()
    table = table.assign(
        **{name: random.integers(1, 4, COUNT) for name in ("race", "site", "asa", "smoker")}
    )
    fields = dictionary(
        *[(name, "intake", "text", name) for name in ("record_id", "age", "pre")],
        ("race", "intake", "radio", "Race", "1, White | 2, Black | 3, Asian"),
        ("site", "intake", "text", "Site", "", "y"),
        ("asa", "intake", "text", "ASA grade at 6 months"),
        ("post", "review", "text", "Score"),
        ("smoker", "review", "text", "Smoker"),
    )
    text, study = draft(t=table, fields=fields)
    assert predictors(study) == {"age", "race", "pre"}  # the sites are compared
    assert list(folder.cohort(text).table["race"].cat.categories) == ["Asian", "Black", "White"]
    assert draft(t=table[["pre", "post", "race"]])[1]["table"]["categorical"] == ["race"]


@pytest.mark.parametrize(
    ("column", "events"),
    [
        ("redcap_event_name", ["preop_visit_arm_1", "6_weeks_arm_1", "1_year_arm_1"]),
        ("redcap_event_name", ["clinic_arm_1", "call_arm_1", "review_arm_1"]),
        ("timepoint", ["T0", "T1", "T2"]),
    ],
)
def test_events_have_their_real_names(draft, folder, column, events):
    table, random = knees()
    later = table.dropna().assign(score=lambda rows: rows["post"], age=np.nan, bmi=30.5)
    early = table.assign(score=random.integers(0, 48, COUNT), age=np.nan)
    visits = dict(zip(events, [table.assign(score=table["pre"]), early, later], strict=True))
    rows = pd.concat(visits, names=[column, None]).reset_index(0).drop(columns=["pre", "post"])
    text, study = draft(t=rows)
    assert (study["surveys"]["pre_event"], study["surveys"]["post_event"]) == (
        events[:1],
        events[2:],
    )
    cohort = folder.cohort(text)
    assert (cohort.rows, cohort.responders, predictors(study)) == (COUNT, len(later), {"age"})
    assert cohort.scores["change"].sum() == (later["post"] - later["pre"]).sum()


def test_a_question_asked_only_afterwards_is_no_item(draft, folder):
    table, random = knees()
    later = table.dropna().assign(completed="2024-01-05", score=table["post"])
    later["pain_now"] = random.integers(0, 8, len(later))
    surveys = pd.concat([table.assign(completed="2023-01-02", score=table["pre"]), later])
    text, study = draft(
        operations=table[["record_id", "age"]].assign(surgery_date="2023-01-15"),
        surveys=surveys[["record_id", "completed", "score", "pain_now"]],
    )
    assert predictors(study) == {"age"} and folder.cohort(text).responders == len(later)


def test_names_differ_between_extracts_of_one_file_name(draft, folder):
    table = knees()[0]
    drafts = [draft(study=rows)[0] for rows in (table, table[1:])]
    assert len({tomllib.loads(text)["name"] for text in drafts} - {"study"}) == 2


def test_odd_names_stay_text_and_no_value_is_quoted(draft, folder):
    table, random = knees()
    odd = '"]\n[run]\ndask = "x\\ é'
    table = table.rename(columns={"pre": f"pre {odd}", "post": f"post {odd}"})
    table[f"note {odd}"], table[f"post note {odd}"] = random.choice(["Zoë", "Yusuf"], (2, COUNT))
    text, study = draft(**{"é #'s": table})
    assert study["run"] == {"store_columns": "used", "signature_inputs": True}
    assert folder.cohort(text).rows == COUNT
    assert not any(value in text for value in ("Zoë", "Yusuf", "7001"))


def test_the_demo_gets_its_baseline_score_and_covariates(folder):
    roles = folder.cohort(draft_study(list(DEMO.glob("*.csv")), None)).roles
    written = tomllib.loads((DEMO / "study.toml").read_text("utf-8"))
    assert set(roles.covariates) == set(written["model"]["covariates"])
    assert roles.surrogates == ("promis_global_physical_score",)


def test_missing_codes_count_as_gaps_and_hide_nothing_about_a_column(draft):
    table, random = knees()
    table = table.fillna({"post": -99}).assign(
        bmi=np.where(random.random(COUNT) < 0.1, 999, random.normal(30, 4, COUNT).round(1)),
        race=np.resize([1, 2, 3, 4, 99], COUNT),
        smoker=np.resize(["never", "former", "current", "*"], COUNT),
        diabetes=random.choice([1, 9], COUNT),
    )
    table.loc[:119, "post"] = -99  # the median of the codes would say that scores fall
    text, study = draft(t=table)
    assert study["outcome"]["higher_is_better"] and study["table"]["categorical"] == ["race"]
    assert study["model"]["missing_covariates"] == "impute" and "bmi" in study["model"]["units"]
    assert '"smoker",  # category with missing codes, 75% filled' in text
    assert '"diabetes",  # tick box, 100% filled' in text


def test_one_question_is_not_preferred_to_a_scale_of_general_health(draft):
    table, random = knees()
    table = table.rename(columns={"pre": "pre_eq_vas", "post": "post_eq_vas"})
    table["pre_anxiety"], table["post_anxiety"] = random.integers(1, 4, (2, COUNT))
    assert draft(t=table)[1]["outcome"]["post"] == "post_eq_vas"


def test_a_sum_of_like_items_has_their_range(draft):
    table, random = knees()
    items = {f"knee_pre_{name}": random.integers(1, 6, COUNT) for name in ("sit", "walk", "climb")}
    table = table[["record_id", "age"]].assign(**items, knee_pre_score=sum(items.values()))
    table["knee_post_score"] = table["knee_pre_score"].add(3).clip(upper=15)[::2]
    assert draft(t=table)[1]["outcome"]["range"] == [3, 15]
    assert "range" not in draft(t=table.assign(knee_pre_sit=items["knee_pre_walk"]))[1]["outcome"]


def test_with_providers_the_baseline_and_revisions_are_case_mix(draft, folder):
    table, random = knees()
    table = table.assign(
        hospital=np.resize(list("ABC"), COUNT), revision=random.integers(0, 2, COUNT)
    )
    assert set(folder.cohort(draft(t=table)[0]).roles.covariates) == {"age", "pre", "revision"}
    table["revision_date"] = np.where(table["revision"], "2024-03-01", "")
    assert predictors(draft(t=table)[1]) == {"age", "pre"}


def test_the_pain_registry_needs_no_correction(reference_data, folder):
    cohort = folder.cohort(draft_study([reference_data / "choir-pain/pain.csv.gz"], None))
    assert cohort.responders == 7_138 and "fell" in cohort.outcome_meaning
    assert cohort.roles.surrogates == ("PAIN_INTENSITY_AVERAGE",)


def test_redcap_samples_keep_their_dictionaries_and_identifiers_out(reference_data):
    for sample in (reference_data / "redcap").iterdir():
        study = tomllib.loads(draft_study(list(sample.glob("d*.csv")), None))
        fields = pd.read_csv(study["table"]["dictionary"], dtype=str)
        marked = fields.iloc[:, 0][fields.filter(regex="(?i)^identifier").iloc[:, 0] == "y"]
        assert not predictors(study) & set(marked), sample.name


def test_earlier_follow_ups_of_a_wide_file_are_interim(draft, folder):
    table, random = knees()
    table = table.rename(columns={"pre": "oks_0", "post": "oks_12m"})
    for name in ("oks_6m", "oks_6wk", "oks_2y"):
        table[name] = random.integers(5, 48, COUNT)
    table["readmitted"], table["death_date"] = random.integers(0, 2, COUNT), None
    table.loc[:3, ["death_date", "age"]] = "2024-02-01", np.nan
    text, study = draft(t=table)
    assert folder.cohort(text).roles.interim == ("oks_6wk", "oks_6m")
    assert (study["outcome"]["range"], study["model"]["missing_covariates"]) == ([0, 48], "impute")
    assert '# "readmitted",' in text and '# ends_follow_up = { "death_date" = "exclude" }' in text
    assert "range" not in draft(t=table.assign(oks_12m=table["oks_12m"] + 12))[1]["outcome"]


@pytest.mark.parametrize("by_event", [True, False])
def test_an_interim_survey_is_found(draft, folder, by_event):
    table, random = knees()
    visits = {
        "baseline": table.assign(completed="2023-01-02", score=table["pre"]),
        "month_3": table[:150].assign(completed="2023-04-15", score=random.integers(5, 48, 150)),
        "month_12": table.dropna().assign(completed="2024-01-05", score=table["post"]),
        "month_24": table[:50].assign(completed="2025-01-05", score=30),
    }
    surveys = pd.concat(visits, names=["visit", None]).reset_index(0)
    text, _ = draft(
        operations=table[["record_id", "age"]].assign(surgery_date="2023-01-15"),
        surveys=surveys[["record_id", "visit" if by_event else "completed", "score"]],
    )
    cohort = folder.cohort(text)
    assert cohort.roles.interim == ("month_3.score" if by_event else "month3.score",)
    assert cohort.table[cohort.roles.interim[0]].count() == 150


def sources():
    table, _ = knees()
    operations = table[["record_id", "age"]].assign(surgery_date="2023-01-15")
    first = table.assign(completed="2023-01-02", oks=table["pre"])
    later = table.dropna().assign(completed="2024-01-05", oks=table["post"])
    surveys = pd.concat([first, later], ignore_index=True)
    return operations, surveys[["record_id", "completed", "oks"]], len(later)


def forms(random, count):
    """Answers from 0 to 4, which are higher afterwards. Four in ten later forms are blank."""
    after = random.binomial(4, 0.75, (COUNT, count)).astype(float)
    after[:80] = np.nan
    return {"pre": random.binomial(4, 0.35, (COUNT, count)), "post": after}


@pytest.mark.parametrize("linked", [False, True])
def test_an_oxford_total_of_12_to_60_improves_by_falling(draft, linked):
    table = knees()[0]
    table["post"] = (table["post"] + 10).clip(upper=48)
    tables = {"t": table[["age"]].assign(oks_pre=60 - table["pre"], oks_post=60 - table["post"])}
    if linked:
        operations, surveys, _ = sources()
        surveys["oks"] = 60 - pd.concat([table["pre"], table["post"].dropna()]).to_numpy()
        tables = {"operations": operations, "surveys": surveys}
    text, study = draft(**tables)
    assert not study["outcome"]["higher_is_better"] and study["outcome"]["range"] == [12, 60]
    assert "CHECK: its name suggests the other way" in text


def test_a_slight_decline_does_not_outweigh_the_name(draft):
    table = knees()[0]
    text, study = draft(t=table[["age"]].assign(oks_pre=table["pre"], oks_post=table["pre"] - 2))
    assert study["outcome"]["higher_is_better"] and "although scores fell" in text


@pytest.mark.parametrize(("first", "step"), [(0, 1), (4, -1), (5, -1), (1, 1)])
@pytest.mark.parametrize(("name", "count"), [("oks", 12), ("koosjr", 7)])
def test_items_get_the_instruments_codes(draft, folder, name, count, first, step):
    table, random = knees()
    answers = forms(random, count)

    def changes(first, step):
        items = {
            f"{name}{n + 1}_{time}": first + step * codes[:, n]
            for time, codes in answers.items()
            for n in range(count)
        }
        return folder.cohort(draft(t=table[["record_id", "age"]].assign(**items))[0]).scores[
            "change"
        ]

    right = changes(0, 1) if name == "oks" else changes(4, -1)
    assert right.mean() > 10
    pd.testing.assert_series_equal(changes(first, step), right)


@pytest.mark.parametrize("real_zeros", [0, 5])
def test_a_total_of_0_over_a_blank_form_is_no_score(draft, folder, real_zeros):
    table, random = knees()
    table, answers = table[["record_id", "age"]].copy(), forms(random, 12)
    answers["post"][80 : 80 + real_zeros] = 0
    for time, codes in answers.items():
        table[[f"q{n}_{time}" for n in range(1, 13)]] = codes
        table[f"oks_total_{time}"] = np.nansum(codes, axis=1)
    text, study = draft(t=table)
    change = (answers["post"] - answers["pre"]).sum(axis=1)[80:]
    assert sorted(folder.cohort(text).scores["change"].dropna()) == sorted(change)
    assert study["outcome"]["higher_is_better"]


@pytest.mark.parametrize("levels", [[1, 2, 3, 4], ["No problems", "Slight problems"], [1, 2, 3]])
def test_only_three_level_answers_get_the_three_level_tariff(draft, levels):
    table, random = knees()
    for name in ("mobility", "self_care", "activity", "pain", "anxiety"):
        table[f"{name}_pre"], table[f"{name}_post"] = random.choice(levels, (2, COUNT))
    text, _ = draft(t=table.drop(columns=["pre", "post"]))
    assert ("eq-5d-3l" in text) == (levels == [1, 2, 3]) == ("five-level" not in text)


@pytest.mark.parametrize("spelling", [("Left", "Right"), ("L", "R")])
def test_the_other_knees_survey_is_not_this_knees(draft, folder, spelling):
    operations, surveys, responders = sources()
    left, right = spelling
    others = operations[["record_id"]].assign(completed="2024-01-06", oks=15, side=right)
    text, study = draft(
        operations=operations.assign(side="Left"),
        surveys=pd.concat([surveys.assign(side=left), others]),
    )
    assert study["surveys"]["match"] == ["side"] and folder.cohort(text).responders == responders


@pytest.mark.parametrize("sides", [["Left", "Bilateral"], ["L", "B", "Both"]])
def test_a_survey_of_both_sides_fits_either(draft, folder, sides):
    operations, surveys, responders = sources()
    surveys["side"] = np.resize(sides, len(surveys))
    text, study = draft(operations=operations.assign(side="Left"), surveys=surveys)
    assert study["surveys"]["match_any"] and folder.cohort(text).responders == responders


def test_a_left_hip_is_not_a_left_knee(draft, folder):
    operations, surveys, responders = sources()
    operations["joint"] = "Left knee"
    hips = operations[:2][["record_id"]].assign(completed="2024-01-06", oks=15, joint="Left hip")
    surveys = pd.concat([surveys.assign(joint="L TKR"), hips])
    text, study = draft(operations=operations, surveys=surveys)
    assert study["surveys"]["recode"]["joint"] == {"L TKR": "left knee"}
    assert folder.cohort(text).responders == responders


def test_a_side_that_many_surveys_lack_is_only_offered(draft):
    operations, surveys, _ = sources()
    surveys["side"] = np.resize(["Left", ""], len(surveys))
    text, study = draft(operations=operations.assign(side="Left"), surveys=surveys)
    assert "match" not in study["surveys"] and '# match = ["side"]' in text


def test_void_records_are_left_out_and_those_with_no_status_stay(draft, folder):
    operations, surveys, responders = sources()
    void = operations[["record_id"]].assign(
        completed="2024-01-12", oks=2, status="entered-in-error"
    )
    surveys["status"] = np.resize(["completed", "amended", ""], len(surveys))
    operations["insurance_status"] = np.resize(["active", "cancelled"], COUNT)
    cancelled = operations[:9].assign(surgery_date="2023-01-08", case_status="Cancelled")
    text, _ = draft(
        operations=pd.concat([operations.assign(case_status="Done"), cancelled]),
        surveys=pd.concat([surveys, void]),
    )
    cohort = folder.cohort(text)
    assert (cohort.rows, cohort.responders) == (COUNT, responders)


@pytest.mark.parametrize("name", ["age_band", "band"])
def test_the_reference_is_a_level_with_many_responders(draft, folder, name):
    table = knees()[0].drop(columns="age")
    table[name] = np.where(table.index < 15, "40 to 49", "70 to 79")
    table["sex"] = np.resize([1, 2], COUNT)
    text, study = draft(t=table)
    assert folder.cohort(text).roles.reference == {name: "70 to 79"}
    assert study["table"]["categorical"] == ["sex"] and "recode" not in study["table"]


def test_the_raw_nhs_file_gets_its_levels_and_case_mix(reference_data, folder):
    roles = folder.cohort(draft_study(list(reference_data.glob("nhs-knee/*1819*")), None)).roles
    assert roles.reference["Age Band"] == "70 to 79"
    assert {"Knee Replacement Pre-Op Q Score", "Revision Flag", "Gender"} <= set(roles.covariates)
