"""How a run reads the draws."""

import pandas as pd
import pytest

from sdglm import InputError
from sdglm._study import load_study
from sdglm.tasks._record.feeds import _Earlier, _losses, judge_feeds
from tests.helpers.draws import CHASE, DRAW_DAY, WAITING, Hospital, by_id, codes

HOLDING = {"draw-incomplete", "draw-against-chances", "draw-unlinked"}


def test_until_a_frame_is_due_the_cohort_is_as_without_a_chase(hospital, draw):
    before = hospital.cohort(30)
    assert before.chase is None and "no-draw-yet" in codes(before)
    draw()
    assert hospital.cohort(30).digest == before.digest
    assert hospital.cohort(-1).chase is None
    hospital.edit_study(CHASE, "")
    assert hospital.cohort(30).digest == before.digest


def test_each_answer_after_a_draw_has_its_place(hospital, draw):
    draw()
    (reached, same_day, late_post, twice, silent, *_), undrawn = (
        hospital.drawn(),
        hospital.drawn("0"),
    )
    for who, day in [(reached, 5), (same_day, 0), (late_post, -3), (twice, -40), (twice, 2)]:
        hospital.answer(who, day)
    hospital.answer(undrawn[0], 9)
    hospital.answer(undrawn[1], -1)
    cohort = hospital.cohort()
    found = by_id(cohort)
    assert set(found.index[found["outcome"].notna()]) == {reached, same_day}
    assert found.loc[[reached, silent, undrawn[0]], "chance"].tolist() == [0.25, 0.25, 0]
    assert found.index[found["set_aside"] == 1].tolist() == [undrawn[0]]
    from_before = found.loc[[late_post, twice, undrawn[1]]]
    assert from_before["chance"].isna().all() and from_before["unasked"].notna().all()
    assert (cohort.responders, cohort.answers, cohort.matched) == (43, 46, 46)
    assert cohort.scores["change"].count() == cohort.answered_after["days"].count() == 43
    assert {"answers-set-aside", "left-frame"} <= codes(cohort) and not HOLDING & codes(cohort)
    hospital.answer(silent, 6)
    assert hospital.cohort().digest != cohort.digest


@pytest.mark.parametrize("rule", ["exclude", "poor"])
def test_a_death_in_the_window_counts_alike_for_the_drawn_and_the_rest(hospital, draw, rule):
    hospital.edit_study('"exclude" }', f'"{rule}" }}\nmcid = 22')
    draw()
    drawn, undrawn = hospital.drawn(), hospital.drawn("0")
    hospital.answer(drawn[0], 5)
    hospital.answer(drawn[2], 5)
    dead = [drawn[0], drawn[1], undrawn[0]]
    for who in dead:
        hospital.dies(who, 20)
    hospital.dies(drawn[2], 66)  # after the window
    cohort = hospital.cohort()
    found = by_id(cohort)
    assert found.index[found["outcome"].notna()].tolist() == [drawn[2]]
    assert not HOLDING & codes(cohort) and "answered-after-end" not in codes(cohort)
    if rule == "exclude":
        assert not set(dead) & set(found.index)
    else:
        assert (found.loc[dead, "unasked"] == 1).all() and found.loc[dead, "chance"].isna().all()


def test_two_operations_of_one_day_are_told_apart_by_side(folder, draw):
    hospital = Hospital(folder.path, surveys='match = "side"')
    for row in hospital.operations + hospital.surveys:
        row["side"] = "Left"
    for who in WAITING:
        hospital.operate(who, 360, side="Right")
    hospital.save()
    assert draw(20)["frame"] == 80
    frame, cohort = hospital.frame().query("drawn == '1'"), hospital.cohort()
    drawn = [
        hospital.operations[int(tag)] for tag in cohort.table["tag"][cohort.chase["chance"] > 0]
    ]
    assert {(each["id"], each["side"]) for each in drawn} == set(
        zip(frame["id"], frame["match:side"], strict=True)
    )
    hospital.draw_file.unlink()
    hospital.supply({"id": WAITING, "chance": 1, "drawn": 1})
    with pytest.raises(InputError, match="fits two operations"):
        hospital.cohort()


def test_an_undated_answer_in_a_frame_is_from_after_the_draw(hospital, draw):
    table = pd.DataFrame(hospital.operations).assign(before=10.0, later=[30, 35] * 30 + [None] * 40)
    table.to_csv(hospital.folder / "wide.csv", index=False)
    hospital.path.write_text(
        '[table]\npath = "wide.csv"\nid = "id"\ndate = "day"\n[windows]\npost = [300, 425]\n'
        f'[outcome]\npre = "before"\npost = "later"\n[model]\ncovariates = ["tag"]\n{CHASE}'
    )
    draw()
    table.fillna({"later": 33}).to_csv(hospital.folder / "wide.csv", index=False)
    cohort = hospital.cohort()
    assert (cohort.responders, cohort.chase["outcome"].count(), cohort.answers) == (60, 10, 100)


def edited(frame, **values):
    first = frame.index[frame["drawn"] == "0"][0]
    return frame.assign(**{k: frame[k].mask(frame.index == first, v) for k, v in values.items()})


@pytest.mark.parametrize(
    "edit",
    [
        lambda frame: edited(frame, drawn="1"),
        lambda frame: edited(frame, chance="0.5"),
        lambda frame: edited(frame, id="0031"),
        lambda frame: edited(frame, draw_date="2024-12-30"),
        lambda frame: pd.concat([frame, frame[:1].assign(id="0055")]),
        lambda frame: pd.concat([frame, frame[:1]]),
        lambda frame: frame[["id", "draw_date", "chance", "drawn"]],
    ],
)
def test_an_added_or_changed_row_is_refused(hospital, draw, edit):
    draw()
    edit(hospital.frame()).to_csv(hospital.draw_file, index=False)
    with pytest.raises(InputError, match=r"seal does not fit|already in that day") as refusal:
        hospital.cohort()
    assert "sdglm-draw" in str(refusal.value)
    assert not any(character.isdigit() for character in refusal.value.public)


def test_a_removed_row_is_noticed_unless_its_patient_has_gone(hospital, draw, sdglm):
    draw()
    who = hospital.drawn()[0]
    hospital.frame().query("id != @who").to_csv(hospital.draw_file, index=False)
    assert "draw-incomplete" in codes(hospital.cohort())
    status, _, err = sdglm("chase", hospital.path, "--draw", 5, "--as-of", "2025-01-05")
    assert status == 2 and "second chance" in err
    hospital.operations.remove(hospital.operation(who))
    assert not HOLDING & codes(hospital.cohort())


def test_a_lost_earlier_draw_is_noticed(hospital, draw):
    hospital.operate("0200", 290)
    hospital.save()
    draw()
    draw(day="2025-01-31")
    hospital.draw_file.unlink()
    assert "draw-incomplete" in codes(hospital.cohort())


def test_an_emptied_draw_is_noticed(hospital, draw):
    draw()
    hospital.frame()[:0].to_csv(hospital.draw_file, index=False)
    assert "draw-incomplete" in codes(hospital.cohort())


def test_chased_answers_that_are_worse_are_no_change_of_scale(hospital, draw):
    draw(40)
    for number, who in enumerate(WAITING):
        hospital.answer(who, 3, 20 + number % 7)
    assert "scores-shifted" not in codes(hospital.cohort())
    hospital.edit_study(CHASE, "")
    assert "scores-shifted" in codes(hospital.cohort())


def test_the_feeds_count_every_answer_and_miss_a_lost_draw(hospital, draw):
    draw()
    for who in WAITING:
        hospital.answer(who, 3)
    study, cohort = load_study(hospital.path), hospital.cohort()
    before = judge_feeds(study, cohort, cohort.as_of, [])
    assert before.sizes["responders"] == 80
    hospital.draw_file.unlink()
    sizes = judge_feeds(study, hospital.cohort(), cohort.as_of, []).sizes
    [problem] = _losses(study, sizes, [_Earlier(cohort.as_of, study, before)]).values()
    assert "fewer rows of draws" in problem


def test_harmless_changes_leave_the_chase_as_it_was(hospital, draw):
    hospital.operate("0200", 361)
    hospital.save()
    draw(7)
    before, frame = by_id(hospital.cohort())["chance"].sort_index(), hospital.frame()
    frame["id"] = frame["id"].str.lstrip("0")
    for name in ("operation_date", "draw_date"):
        frame[name] = pd.to_datetime(frame[name]).dt.strftime("%d.%m.%Y")
    frame["chance"] = frame["chance"].str.replace(".", ",")
    hospital.operation(WAITING[0])["day"] += pd.Timedelta(days=2)  # a corrected date
    frame.loc[frame["id"] == "60", "id"] = WAITING[0]
    frame.assign(notes="rang twice")[::-1].to_csv(hospital.draw_file, index=False, sep=";")
    for rule in ("", 'ignore_leading_zeros = true\nignore_in_ids = ["case", "prefix"]'):
        hospital.edit_study("[table]", f"[table]\n{rule}")
        cohort = hospital.cohort()
        found = by_id(cohort)["chance"].rename(lambda who: who.zfill(4)).sort_index()
        assert found.fillna(-1).to_dict() == before.fillna(-1).to_dict()
        assert not HOLDING & codes(cohort)


def test_a_supplied_draw_needs_four_columns(hospital):
    chances, drawn = ["0,5"] * 20 + [0.1] * 20, ["yes", "no"] * 11 + ["no"] * 18
    hospital.supply({"id": WAITING, "chance": chances, "drawn": drawn})
    cohort = hospital.cohort()
    assert by_id(cohort).loc[WAITING, "chance"].tolist() == [0.5, 0] * 10 + [0.1] + [0] * 19
    assert "draw-supplied" in codes(cohort) and not {*HOLDING, "frame-partial"} & codes(cohort)


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        ({"id": WAITING[:10], "chance": 0.25, "drawn": 1}, "draw-against-chances"),
        ({"id": WAITING[:10], "chance": 1, "drawn": 1}, "frame-partial"),
        ({"id": [f"X{who}" for who in WAITING], "chance": 1, "drawn": 1}, "draw-unlinked"),
        ({"id": [*WAITING, "0055"], "chance": 1, "drawn": 1}, "left-frame"),
    ],
)
def test_a_supplied_draw_is_checked(hospital, rows, code):
    hospital.supply(rows)
    assert code in codes(hospital.cohort())


def test_only_the_first_frame_counts(hospital, draw):
    draw()
    again, later = hospital.drawn("0"), (DRAW_DAY + pd.Timedelta(days=9)).date()
    hospital.supply({"id": again, "chance": 1, "drawn": 1, "draw_date": later})
    cohort = hospital.cohort()
    assert "second-chance" in codes(cohort) and (by_id(cohort).loc[again, "chance"] == 0).all()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ({"chance": 25, "drawn": 1}, "is not a chance"),
        ({"chance": None, "drawn": 1}, "has no `chance`"),
        ({"chance": 1, "drawn": "maybe"}, "Write 1 or 0"),
        ({"chance": 1}, "has no column 'drawn'"),
    ],
)
def test_a_faulty_draw_is_refused_by_name(hospital, rows, words):
    hospital.supply({"id": WAITING, **rows})
    with pytest.raises(InputError, match=words):
        hospital.cohort()
