import tempfile
from datetime import date

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.helpers.studies import DEMO, Folder, cohort_of, day, linked, note, removed

# A patient who is always due and always responds, so that no cohort is empty.
ANCHOR_OPERATIONS = [("anchor", -900)]
ANCHOR_SURVEYS = [("anchor", -901, 20), ("anchor", -540, 30)]


def files(operations, surveys):
    """Operation n has tag n. Operations are (id, day) and surveys (id, day, score)."""
    tagged = enumerate([*operations, *ANCHOR_OPERATIONS])
    answered = [(who, day(when), score) for who, when, score in [*surveys, *ANCHOR_SURVEYS]]
    return {
        "operations": pd.DataFrame(
            [(who, day(when), f"t{tag}") for tag, (who, when) in tagged],
            columns=["id", "day", "tag"],
        ),
        "surveys": pd.DataFrame(answered, columns=["id", "day", "score"]),
    }


def links(cohort):
    """Each operation's (pre, post) scores, without the anchor's."""
    pre, post = cohort.scores["pre"], cohort.scores["pre"] + cohort.scores["change"]
    found = {
        int(tag[1:]): (before, None if pd.isna(after) else after)
        for tag, before, after in zip(cohort.table["tag"], pre, post, strict=True)
    }
    del found[max(found)]
    return found


@pytest.mark.parametrize(
    ("surveys", "expected"),
    [
        ([(-90, 21), (300, 31)], (21, 31)),
        ([(0, 21), (425, 31)], (21, 31)),
        ([(-5, 21), (1, 22), (299, 31), (426, 32)], (21, None)),
        ([(-91, 21), (360, 31)], None),
        ([(-50, 21), (-5, 22), (310, 31), (370, 32), (420, 33)], (22, 32)),
        ([(-5, 21), (362, 31), (363, 32)], (21, 31)),
        ([(-50, 21), (-5, None), (310, 31), (362, None)], (21, 31)),
    ],
)
def test_which_surveys_are_chosen(folder, surveys, expected):
    cohort = folder.cohort(linked(), **files([("a", 0)], [("a", *each) for each in surveys]))
    assert links(cohort).get(0) == expected


def test_the_target_day_is_a_setting(folder):
    data = files([("a", 0)], [("a", -5, 21), ("a", 310, 31), ("a", 370, 32)])
    assert links(folder.cohort(linked(windows="post_target = 300"), **data)) == {0: (21, 31)}


def test_one_survey_is_never_the_outcome_of_two_operations(folder):
    data = files([("a", 0), ("a", 40)], [("a", -5, 21), ("a", 400, 31)])
    assert links(folder.cohort(linked(), **data)) == {0: (21, None), 1: (21, 31)}


def test_match_keeps_the_sides_apart(folder):
    data = files([("a", 0), ("a", 0)], [("a", d, s) for d, s in [(-5, 21), (-5, 22), (360, 31)]])
    data["operations"]["side"] = ["L", "R", "L"]
    data["surveys"]["side"] = ["l", "r", "r", "l", "l"]
    cohort = folder.cohort(linked(surveys='match = "side"'), **data)
    assert links(cohort) == {0: (21, None), 1: (22, 31)}


def test_those_not_yet_due_are_left_out_answered_or_not(folder):
    operations = [("a", 0), ("b", 1), ("c", 1), ("d", 426)]
    data = files(operations, [*((who, -5, 21) for who in "abc"), ("b", 320, 31), ("a", 426, "?")])
    cohort = folder.cohort(linked(), date.fromisoformat(day(425)), **data)
    assert links(cohort) == {0: (21, None)}
    assert removed(cohort) == {"Dated after the as-of date": 1, "Not yet due": 2}
    assert removed(cohort, "surveys")["Dated after the as-of date"] == 1
    assert "--as-of" in note(folder.cohort(linked()), "open-windows")
    assert "Not yet due" in folder.refusal(linked(), date.fromisoformat(day(-800)))


def test_ids_are_text(folder):
    data = files([("007", 0), ("7", 0), ("08", 0)], [("007", -5, 21), ("7", -5, 22), ("8", -5, 23)])
    cohort = folder.cohort(linked(), **data)
    assert links(cohort) == {0: (21, None), 1: (22, None)}
    assert "ignore_leading_zeros" in note(cohort, "near-miss-ids")
    assert all("007" not in each.public for each in cohort.notes)
    data = files([("08", 0)], [("8.0", -5, 23)])
    assert links(folder.cohort(linked("ignore_leading_zeros = true"), **data)) == {0: (23, None)}


def test_ids_that_a_spreadsheet_damaged(folder):
    assert "rounded" in folder.refusal(linked(), **files([("1.23457E+11", 0)], []))
    data = files([("007", 0)], [("7", -5, 21)])
    data["surveys"] = data["surveys"][:1]
    assert "ignore_leading_zeros" in folder.refusal(linked(), **data)


def test_two_different_surveys_at_one_moment(folder):
    data = files([("a", 0)], [("a", -5, 21), ("a", -5, 22)])
    assert "row 2 differs from row 3" in folder.refusal(linked(), **data)
    data["surveys"].loc[:1, "day"] += [" 15:00", " 09:00"]
    assert links(folder.cohort(linked(), **data)) == {0: (21, None)}


def test_a_key_keeps_together_a_survey_that_ran_past_midnight(folder):
    data = files([("a", 0)], [("a", -5, 21), ("a", -4, 7)])
    questions = {"question": ["score", "sleep", "score", "score"], "response": [1, 1, 2, 3]}
    data["surveys"] = data["surveys"].rename(columns={"score": "answer"}).assign(**questions)
    long_form = 'question = "question"\nanswer = "answer"\nkey = "response"'
    cohort = folder.cohort(linked(surveys=long_form) + '[surrogate]\nitems = "sleep"', **data)
    assert cohort.table["sleep"].max() == 7


def test_rows_without_an_id_or_a_date_are_counted(folder):
    data = files([("a", 0), ("a", 1), ("", 0)], [("a", -5, 21), ("b", -5, 21)])
    data["operations"].loc[:1, "day"] = None
    cohort = folder.cohort(linked(), **data)
    assert removed(cohort) == {"No patient id": 1, "No date": 2} and note(cohort, "incomplete-rows")
    assert removed(cohort, "surveys") == {"Patient has no operation": 2}


def test_an_outcome_column_and_its_own_pre_op_answer(folder):
    study = linked(covariates=["score"]).replace(
        'pre = "score"\npost = "score"', 'column = "score"'
    )
    table = folder.cohort(study, **files([], [])).table
    assert table.to_dict("records") == [{"post.score": 30, "score": 20}]


def test_keep_picks_a_questionnaire_before_the_latest_answer_is_taken(folder):
    data = files([], [("anchor", -901, 5)])
    long = data["surveys"].rename(columns={"score": "answer"}).assign(question="score")
    data["surveys"] = long.assign(
        form=["other", "ours", "ours"], day=long["day"] + [" 11:00", "", ""]
    )
    study = linked(surveys='question = "question"\nanswer = "answer"\nkeep.form = "ours"')
    assert folder.cohort(study, **data).scores["pre"].tolist() == [20]


def test_no_survey_has_come_in_yet(folder):
    data = files([("a", -2000)], [])
    assert "No pre-op survey" in folder.refusal(linked(), date.fromisoformat(day(-1000)), **data)


def literal_links(operations, surveys, as_of):
    """The documented rule, one pair at a time."""
    surveys = [each for each in surveys if each[1] <= as_of]
    before, pairs = {}, []
    for tag, (who, when) in enumerate(operations):
        own = [(at - when, at, score) for patient, at, score in surveys if patient == who]
        if earlier := [each for each in own if -90 <= each[0] <= 0]:
            before[tag] = max(earlier)[2]
        pairs += [(abs(d - 362.5), at, when, tag, score) for d, at, score in own if 300 <= d <= 425]
    after = {}
    for *_, tag, score in sorted(pairs):
        if tag not in after and score not in after.values():
            after[tag] = score
    return {t: (before[t], after.get(t)) for t in before if operations[t][1] + 425 <= as_of}


@given(
    operations=st.lists(
        st.tuples(st.sampled_from("ab"), st.integers(0, 60)), max_size=5, unique=True
    ),
    moments=st.lists(
        st.tuples(st.sampled_from("abc"), st.integers(-95, 65) | st.integers(295, 490)),
        min_size=8,
        max_size=20,
        unique=True,
    ),
    as_of=st.integers(420, 520),
    random=st.randoms(use_true_random=False),
)
def test_the_linker_follows_its_rule_and_accounts_for_every_row(operations, moments, as_of, random):
    surveys = [(who, when, 20 + n) for n, (who, when) in enumerate(moments)]
    data = files(operations, surveys + surveys[:2])
    shuffled = {
        name: frame.sample(frac=1, random_state=random.randrange(99))
        for name, frame in data.items()
    }
    with tempfile.TemporaryDirectory() as path:
        cohort = Folder(path).cohort(linked(), date.fromisoformat(day(as_of)), **shuffled)
    expected = literal_links(operations, surveys, as_of)
    assert links(cohort) == expected
    used = {score for pair in expected.values() for score in pair if score}
    assert len(data["operations"]) - sum(removed(cohort).values()) == cohort.rows
    assert len(data["surveys"]) - sum(removed(cohort, "surveys").values()) == len(used) + 2


def demo_study(surveys=""):
    text = (DEMO / "study.toml").read_text()
    return text.replace('path = "surveys.csv"', f'path = "surveys*.csv"\n{surveys}')


@pytest.fixture
def demo(folder):
    folder.write("operations.csv", (DEMO / "operations.csv").read_bytes())
    return pd.read_csv(DEMO / "surveys.csv", dtype=str), cohort_of(DEMO / "study.toml").digest


def test_long_form_gives_the_cohort_of_wide_form(folder, demo):
    wide, digest = demo
    long = wide.melt(["mrn", "completed"], var_name="item", value_name="answer").dropna()
    long["completed"] += " 10:" + long["item"].str[-2:]
    wrong = long[:500].assign(answer="3")
    study = demo_study('question = "item"\nanswer = "answer"')
    cohort = folder.cohort(study, surveys1=wrong, surveys2=long.sample(frac=1, random_state=0))
    assert cohort.digest == digest
    assert cohort.attrition[0].remaining == len(long) + 500
    message = folder.refusal(study, surveys3=long[long["item"] == "global03"].assign(answer="6"))
    assert "surveys3.csv, column 'answer' (question 'global03'), row" in message


def test_a_survey_split_over_files_or_rows(folder, demo):
    wide, digest = demo
    first, second = wide.iloc[:, :6], wide.drop(columns=wide.columns[2:6])
    assert folder.cohort(demo_study(), surveys1=first, surveys2=second).digest == digest
    assert (
        folder.cohort(demo_study(), surveys1=first, surveys2=pd.concat([first, second])).digest
        == digest
    )


def test_a_survey_dated_after_the_as_of_date_replaces_nothing(folder):
    data = files([("a", 0)], [("a", -5, 21), ("a", 320, 31)])
    first = data["surveys"].assign(visit=["pre", "post"] * 2)
    again = first[1:2].assign(day=day(440), score=35)
    study = linked(surveys='key = ["id", "visit"]')
    data = {"operations": data["operations"], "surveys1": first, "surveys2": again}
    assert links(folder.cohort(study, date.fromisoformat(day(430)), **data)) == {0: (21, 31)}


@pytest.mark.parametrize("conflicts", ["refuse", "last-row"])
def test_a_key_never_gives_one_patients_answers_to_another(folder, conflicts):
    data = files(
        [("a", 0), ("b", 0)], [("a", -5, 21), ("b", -5, 22), ("a", 320, 31), ("b", 321, None)]
    )
    data["surveys"]["visit"] = [1, 2, 3, 3, 4, 5]
    study = linked(surveys=f'key = "visit"\nconflicts = "{conflicts}"')
    message = folder.refusal(study, **data)
    assert "row 4" in message and "two patients" in message


def test_a_survey_without_its_side_is_reported(folder):
    data = files([("a", 0)], [("a", -5, 21), ("a", 360, 31)])
    data["operations"]["side"] = "L"
    data["surveys"]["side"] = ["L", "", "L", "L"]
    cohort = folder.cohort(linked(surveys='match = "side"'), **data)
    assert links(cohort) == {0: (21, None)} and "`match`" in note(cohort, "incomplete-rows")


def test_without_dates_the_event_listed_first_wins(folder):
    study = linked(
        surveys='event = "visit"\npre_event = ["base", "screen"]\npost_event = ["y1", "m9"]'
    )
    study = study.replace('date = "day"', "").replace("pre = [-90, 0]\npost = [300, 425]", "")
    surveys = "id,visit,score\na,screen,20\na,base,21\na,m9,30\na,y1,31\nb,screen,22\nb,m9,35"
    cohort = folder.cohort(study, operations="id,tag\na,x\nb,y", surveys=surveys)
    assert cohort.scores[["pre", "change"]].to_numpy().tolist() == [[21, 10], [22, 13]]
