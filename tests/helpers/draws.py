"""A synthetic study with a chase, in which every operation's fate is known."""

import pandas as pd

from tests.helpers.studies import cohort_of, linked

DRAW_DAY = pd.Timestamp("2024-12-31")
CHASE = '\n[chase]\npath = "draws/*.csv"\n'
WAITING = [f"{number:04d}" for number in range(60, 100)]


class Hospital:
    """Sixty patients have answered or are past their window, and forty are waiting on day 360."""

    def __init__(self, folder, chase=CHASE, **parts):
        self.folder, self.operations, self.surveys = folder, [], []
        self.path = folder / "study.toml"
        text = linked(table='pre_surgery = ["tag"]', **parts).replace(
            "[outcome]", '[outcome]\nends_follow_up = { died = "exclude" }'
        )
        self.path.write_text(text + chase)
        for number in range(100):
            who, since = f"{number:04d}", 600 + number if number < 50 else 360
            self.operate(who, since)
            if number < 30 or 50 <= number < 60:
                self.answer(who, 310 - since, 30 + number % 7)
        self.save()

    def operate(self, who, since, **more):
        day = DRAW_DAY - pd.Timedelta(days=since)
        tag = len(self.operations)
        self.operations.append({"id": who, "day": day, "tag": tag, "died": None, **more})
        self.answer(who, -since - 10, 10 + tag % 5, **more)

    def answer(self, who, after_draw, score=40, **more):
        day = DRAW_DAY + pd.Timedelta(days=after_draw)
        self.surveys.append({"id": who, "day": day, "score": score, **more})

    def dies(self, who, after_draw):
        self.operation(who)["died"] = (DRAW_DAY + pd.Timedelta(days=after_draw)).date()

    def operation(self, who):
        return next(each for each in self.operations if each["id"] == who)

    def save(self):
        pd.DataFrame(self.operations).to_csv(self.folder / "operations.csv", index=False)
        pd.DataFrame(self.surveys).to_csv(self.folder / "surveys.csv", index=False)

    def edit_study(self, old, new):
        self.path.write_text(self.path.read_text().replace(old, new, 1))

    @property
    def draw_file(self):
        return self.folder / "draws" / f"sdglm-draw-{DRAW_DAY.date()}.csv"

    def frame(self):
        return pd.read_csv(self.draw_file, dtype=str)

    def drawn(self, flag="1"):
        frame = self.frame()
        return frame.loc[frame["drawn"] == flag, "id"].tolist()

    def supply(self, rows, name="ours.csv"):
        (self.folder / "draws").mkdir(exist_ok=True)
        frame = pd.DataFrame({"draw_date": DRAW_DAY.date(), **rows})
        frame.to_csv(self.folder / "draws" / name, index=False)

    def cohort(self, after_draw=200):
        self.save()
        return cohort_of(self.path, (DRAW_DAY + pd.Timedelta(days=after_draw)).date())


def by_id(cohort):
    """The chase, beside the outcome that the analysis table has, as `unasked`."""
    return cohort.chase.assign(unasked=cohort.table[cohort.roles.outcome]).set_axis(
        cohort.ids["id"]
    )


def codes(cohort):
    return {note.code for note in cohort.notes}
