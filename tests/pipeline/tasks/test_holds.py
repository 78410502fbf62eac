"""A result that is probably wrong, or whose headline has moved, is held until it is accepted."""

import pytest


@pytest.mark.usefixtures("restored")
def test_an_extract_on_a_new_scale_is_held_until_it_is_accepted(start, restored, hospital):
    def run():
        return start(restored, "run", hospital.study, "--json", charts=False).finish().json

    wave = hospital.wave()
    wave[["before", "after"]] *= 100 / 48
    hospital.save(wave)

    held = run()

    assert held["promotion"]["outcome"] == "held"
    assert (held["notes"][0]["code"], held["notes"][0]["level"]) == (
        "scores-changed",
        "probably-wrong",
    )

    hospital.configure(gates={"accept": ["scores-change", "headline-moved"], "max_jump": 50})
    again = run()

    assert again["promotion"]["outcome"] == "held"
    assert any("Did you mean 'scores-changed'" in each for each in again["warnings"])

    hospital.configure(gates={"accept": ["scores-changed", "headline-moved"], "max_jump": 50})
    accepted = run()

    assert accepted["promotion"]["outcome"] == "promoted"
    assert accepted["notes"][0]["accepted"]
