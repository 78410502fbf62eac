"""A feed that stops, from the files to the registry."""

from sdglm._cohort.feeds.checks import FEED_HEADING


def test_a_stopped_feed_is_held_until_it_recovers(refit, cli, hospital, mlflow, workspace):
    def outcome(day):
        output = refit("--as-of", day).json
        champion = int(mlflow.get_registered_model("hips").aliases["champion"])
        return output, (output["promotion"]["outcome"], champion)

    assert outcome("2024-09-01")[1] == ("promoted", 1)

    hospital.add_wave(3)
    whole = hospital.wave(3)
    hospital.save(whole.assign(after=None), 3)
    held, standing = outcome("2024-11-01")

    assert standing == ("held", 1)
    reason = held["feeds"]["problems"]["low-response"]
    assert reason in mlflow.get_run(held["run_id"]).data.tags["sdglm.promotion_reason"]
    for name in ("report.html", "summary.md"):
        text = (workspace.runs / held["run_id"] / name).read_text()
        assert FEED_HEADING in text and "answers seem to be missing" in text
        assert "2024-03" not in text

    (hospital.folder / "wave-03.csv").unlink()  # which gives the champion's own model again
    same, standing = outcome("2024-12-01")

    assert standing == ("held", 1) and "shrunk" in same["feeds"]["problems"]
    checked = cli("check", hospital.study, "--as-of", "2024-12-01", "--history", "--json")
    assert checked.json["feeds"] == same["feeds"]

    hospital.save(whole, 3)
    assert outcome("2024-12-01")[1] == ("promoted", 3)
