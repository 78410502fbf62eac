import json
import subprocess
import sys

import pandas as pd
import pytest

from tests.helpers.redcap_exports import DICTIONARY, REPEATING
from tests.helpers.studies import DEMO, cohort_of, patients, single

CLEAN = patients(80)


def test_check_gives_json_and_loads_no_server_code(tmp_path):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-c",
        "from sdglm.flows._cli.app import main; main()",
    ]
    done = subprocess.run(
        [*command, "check", DEMO / "study.toml", "--json"],
        capture_output=True,
        text=True,
        cwd=tmp_path,
    )
    cohort = cohort_of(DEMO / "study.toml")
    assert json.loads(done.stdout)["cohort"] == {
        "rows": 1_044,
        "responders": cohort.responders,
        "mcid": cohort.mcid,
        "digest": cohort.digest,
    }
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported and not {"prefect", "mlflow"} & imported
    assert not list(tmp_path.iterdir())


def test_check_shows_the_attrition(sdglm):
    status, out, _ = sdglm("check", DEMO / "study.toml", "--as-of", "2024-06-30")
    assert status == 0 and "Not yet due" in out and "Y = 1 means" in out


def test_check_names_the_thin_age_band(sdglm, reference_data):
    status, _, err = sdglm("check", reference_data.parent / "studies/nhs-knee.toml")
    assert status == 0 and "'90 to 120' of 'Age Band'" in err


@pytest.mark.parametrize(
    ("study", "table", "words"),
    [
        (single(path="tabel.csv"), CLEAN, "Did you mean `table.csv`"),
        (single(covariates=["bmj"]), CLEAN, "Did you mean `bmi`"),
        (single(), CLEAN.assign(later=None), "no responders"),
        (single(), CLEAN.assign(later=CLEAN["before"] + 20), "same for every responder"),
        (single(model="bootstarp = 1"), CLEAN, "Did you mean `bootstrap`"),
        (single(model="seed = 1"), CLEAN, "at the top of the file"),
        (single(model='method = "magic"'), CLEAN, "`method` in [model] should be"),
        (single(model="folds ="), CLEAN, "not valid TOML"),
        (single('password = "x"'), CLEAN, "url_env"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_input_ends_with_status_2_and_one_message(sdglm, folder, study, table, words):
    folder.write("table.csv", table)
    status, out, err = sdglm("check", folder.write("study.toml", study))
    assert (status, out) == (2, "")
    assert words in err and err.count("\n") == 1


def test_init_drafts_a_linked_study_in_either_form(sdglm, folder):
    wide = pd.read_csv(DEMO / "surveys.csv", dtype=str)
    long = wide.melt(["mrn", "completed"], var_name="question", value_name="answer")
    waves = [folder.write(f"wave{n}.csv", long[n::2]) for n in (0, 1)]
    (folder.path / "studies").mkdir()
    drafts = {"studies/wide.toml": [DEMO / "surveys.csv"], "studies/long.toml": waves}
    for name, surveys in drafts.items():
        assert sdglm("init", *surveys, DEMO / "operations.csv", "--output", name)[0] == 0
        cohort = cohort_of(folder.path / name)
        assert (cohort.rows, len(cohort.roles.items)) == (1_044, 10)
        assert "length_of_stay" not in cohort.roles.covariates
    assert sdglm("init", *waves, "--output", name)[0] == 2  # never overwritten


def test_init_finds_a_pair_of_scores_and_quotes_no_value(sdglm, folder):
    names = {"before": "Pre-op score", "later": "Post-op score", "site": 'site"\\'}
    odd = CLEAN.rename(columns=names)
    _, draft, _ = sdglm("init", folder.write("table.csv", odd))
    assert "Zürich" not in draft and "00001" not in draft
    cohort = folder.cohort(draft)
    assert cohort.responders == 64 and 'site"\\' in cohort.roles.covariates


def test_init_reads_a_redcap_export_as_both_sources(sdglm, folder):
    files = folder.write("export.csv", REPEATING), folder.write("dictionary.csv", DICTIONARY)
    cohort = folder.cohort(sdglm("init", *files)[1].replace('"half-sd"', "22"))
    assert (cohort.rows, cohort.responders) == (2, 1)


def test_check_explains_what_init_could_not_guess(sdglm, folder):
    sdglm("init", folder.write("table.csv", CLEAN), "-o", "study.toml")
    status, _, err = sdglm("check", "study.toml")
    assert status == 2 and "`column` in [outcome]" in err
