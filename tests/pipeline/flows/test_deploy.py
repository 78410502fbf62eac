"""`sdglm deploy` on a real server: pools, deploying again, and another study's name."""

import json
import uuid
from pathlib import Path

import pytest

from sdglm._errors import InputError
from sdglm.flows._servers.job_variables import parse_job_variables, updated
from tests.pipeline.hospital import Hospital

RELEASED = json.loads((Path(__file__).parents[1] / "stored" / "deployment-1.json").read_text())
SET_FOLDER = "prefect.deployments.steps.set_working_directory"


@pytest.fixture
def name(hospital):
    """The server is shared, so each test's study has a name of its own."""
    hospital.configure(name=(name := f"hips-{uuid.uuid4().hex[:8]}"))
    return name


def test_deploying_again_keeps_what_is_not_given(cli, prefect, hospital, name):
    fields = {"image": {"type": "string"}, "cpu": {"type": "integer"}, "env": {"type": "object"}}
    job = {
        "job_configuration": {key: f"{{{{ {key} }}}}" for key in fields},
        "variables": {"type": "object", "properties": fields},
    }
    prefect.post("work_pools/", name=name, type="kubernetes", base_job_template=job)
    variables = [f"--job-variable={each}" for each in ("image=sdglm:1", "cpu=2", "env.A=1")]
    timing = ["--cron", "0 7 2 * *", "--timezone", "Europe/London"]
    registry = f"sqlite:///{hospital.folder}/registry.db"
    options = ["--pool", name, *timing, *variables]
    said = cli("deploy", hospital.study, *options, MLFLOW_REGISTRY_URI=registry).stdout
    assert f"/api prefect deployment run sdglm-refit/{name}" in said
    first = prefect.get(f"deployments/name/sdglm-refit/{name}")
    prefect.patch(f"deployments/{first['id']}", tags=["ours"], work_pool_name=name, paused=True)
    prefect.patch(
        f"deployments/{first['id']}/schedules/{first['schedules'][0]['id']}", active=False
    )

    made = cli("deploy", hospital.study, "--job-variable", "image=sdglm:2", "--json").json

    again = prefect.get(f"deployments/{made['deployment_id']}")
    assert (made["pool"], made["pool_type"], made["registry_uri"]) == (name, "kubernetes", registry)
    assert (made["cron"], made["timezone"], made["schedules"]) == ("0 7 2 * *", "Europe/London", [])
    assert again["job_variables"] == first["job_variables"] | {"image": "sdglm:2"}
    assert (again["job_variables"]["cpu"], again["job_variables"]["env"]["A"]) == (2, "1")
    assert again["parameters"] == first["parameters"]
    assert (again["tags"], again["paused"]) == (["ours"], True)
    assert [each["active"] for each in again["schedules"]] == [False]
    assert again["global_concurrency_limit"]["limit"] == 1
    assert prefect.get(f"work_pools/{name}")["base_job_template"] == job
    refused = cli("deploy", hospital.study, "--job-variable", "cpu=many", status=2)
    assert "cpu" in refused.stderr and "--job-variable" in refused.stderr


def test_a_released_deployment_is_its_studys_until_taken_over(
    cli, start, prefect, hospital, name, workspace, new_workspace, tmp_path
):
    prefect.post(
        "deployments/",
        name=name,
        flow_id=prefect.post("flows/", name=RELEASED["flow"])["id"],
        entrypoint=RELEASED["entrypoint"],
        job_variables=RELEASED["job_variables"],
        parameters={
            "study": str(hospital.study),
            "workspace": str(workspace.root),
            "timezone": "Asia/Tokyo",
        },
        schedules=[
            {"slug": "monthly", "schedule": {"cron": "0 6 1 * *", "timezone": "Asia/Tokyo"}}
        ],
        pull_steps=[{SET_FOLDER: {"directory": str(workspace.root)}}],
    )
    other, elsewhere = Hospital(tmp_path / "other"), new_workspace(tmp_path / "elsewhere")
    other.configure(name=name, model={"covariates": ["age"]})

    def deployment():
        return prefect.get(f"deployments/name/sdglm-refit/{name}")

    assert "--take-over" in start(elsewhere, "deploy", other.study).finish(2).stderr
    made = cli("deploy", hospital.study, "--cron", "0 6 2 * *", "--json").json
    assert (made["cron"], made["timezone"]) == ("0 6 2 * *", "Asia/Tokyo")
    assert deployment()["pull_steps"] == [{SET_FOLDER: {"directory": "."}}]
    assert str(hospital.study) in cli("deploy", other.study, status=2).stderr
    start(elsewhere, "deploy", other.study, "--take-over").finish()
    assert deployment()["parameters"]["study"] == str(other.study)
    assert deployment()["parameters"]["workspace"] == str(elsewhere.root)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--cron", "monthly"], "no cron schedule"),
        (["--timezone", "Mars"], "no time zone"),
        (["--notify", "slack-webhook/absent"], "no block"),
        (["--scratch"], "[run] store"),
        (["--pool", "a/b"], "work pool cannot be called"),
    ],
)
def test_a_bad_option_deploys_nothing(cli, prefect, hospital, name, arguments, named):
    assert named in cli("deploy", hospital.study, *arguments, status=2).stderr
    assert prefect.post("deployments/filter", deployments={"name": {"any_": [name]}}) == []


def test_job_variables_are_set_and_removed_one_by_one():
    secret = {"name": "KEY", "valueFrom": {"secretKeyRef": {"name": "s3", "key": "id"}}}
    present = {"env": [secret, {"name": "A", "value": "1"}], "env.B": "old", "cpu": 2}
    given = parse_job_variables(["cpu=", "env.A=", "env.B=true", 'labels={"a": "b=c"}'])

    assert updated(present, given) == {
        "env": [secret, {"name": "B", "value": "true"}],
        "labels": {"a": "b=c"},
    }
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_job_variables(["image"])
