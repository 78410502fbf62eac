"""Time limits, retries and the automations, on a real server with a webhook on loopback."""

import json
import threading
import time
from contextlib import nullcontext
from datetime import timedelta
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from sdglm.flows._engine import limits
from sdglm.flows._servers import alerts
from tests.helpers.waiting import wait_for
from tests.pipeline.faults import die, in_stage
from tests.pipeline.hospital import Hospital
from tests.pipeline.support import Command, last_manifest, readable_manifests
from tests.pipeline.worker import as_a_worker

SHORTEST_WAIT = timedelta(seconds=10)  # that Prefect allows a trigger
ALERTS = [
    "sdglm-refit/silent: a run that was due has not started, and is Late",
    "sdglm-refit/silent: a run that was due has not started, and is AwaitingConcurrencySlot",
    "ended as Crashed. The run was abandoned",
    "ended as Failed. Flow run encountered an exception: RunError: ConnectionResetError",
    "ended as Held. Version 2 is held back",
    "agee",
    "ended as TimedOut",
]


@pytest.fixture(scope="module")
def webhook(prefect):
    """A notification block, and the messages that reach it."""
    from prefect.blocks.notifications import CustomWebhookNotificationBlock
    from prefect.settings import temporary_settings

    heard = []

    class Listener(BaseHTTPRequestHandler):
        def do_POST(self):
            heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Listener) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        block = CustomWebhookNotificationBlock(name="team", url=url, json_data={"text": "{{body}}"})
        with temporary_settings({"api.url": prefect.url}):
            block.save("team")
        yield SimpleNamespace(block="custom-webhook/team", heard=heard)
        server.shutdown()


def impatient():
    alerts.LATENESS = alerts.SILENCE = SHORTEST_WAIT


def outage(attempts):
    left = iter(range(attempts))

    def refuse():
        if next(left, None) is not None:
            raise ConnectionResetError

    in_stage("snapshot", refuse)


def hang():
    in_stage("snapshot", partial(time.sleep, 600))


@pytest.fixture(scope="module")
def nights(prefect, webhook, start, new_workspace, tmp_path_factory):
    """Deployed runs, each with another fate, and how each ended."""
    folder = tmp_path_factory.mktemp("alerts")
    hospital, workspace = Hospital(folder / "hospital"), new_workspace(folder / "workspace")
    ids = {}

    def configure(name="watched", gates=(), **tables):
        hospital.configure(name, gates={"feeds": "off", **dict(gates)}, **tables)

    def deploy(fault=None):
        arguments = ["deploy", hospital.study, "--notify", webhook.block, "--json"]
        return start(workspace, *arguments, fault=fault).finish().json

    def create(fate, kind, name=None):
        path = f"deployments/{made['deployment_id']}/create_flow_run"
        ids[fate] = prefect.post(path, state={"type": kind, "name": name})["id"]

    def ask_for_the_slot(fate):
        create(fate, "SCHEDULED")
        answer = prefect.post(f"flow_runs/{ids[fate]}/set_state", state={"type": "PENDING"})
        return answer["state"]["name"]

    def night(fate, fault=dict, behind=None):
        assert ask_for_the_slot(fate) == "Pending"
        if behind:
            ask_for_the_slot(behind)
        env = {"PREFECT_API_URL": prefect.url}
        Command([], env, partial(as_a_worker, ids[fate], fault)).finish(None)

    # Silence is watched on a deployment of its own, where no later run closes the dead one.
    configure("silent")
    deploy()
    made = deploy(impatient)
    create("late but done", "SCHEDULED", "Late")
    for state in ({"type": "RUNNING"}, {"type": "COMPLETED", "name": "Unchanged"}):
        prefect.post(f"flow_runs/{ids['late but done']}/set_state", state=state, force=True)
    create("late", "SCHEDULED", "Late")
    night("abandoned", partial(in_stage, "snapshot", die), behind="queued")

    configure()
    made = deploy()
    night("long outage", partial(outage, 99))
    night("short outage", partial(outage, 1))
    night("unchanged")
    configure(seed=4, gates={"min_responders": 5000})
    night("held")
    configure(model={"covariates": ["agee"]})
    night("bad input")
    configure(run={"timeout_hours": 0.5 / 3600})
    night("hung", hang)
    wait_for(lambda: all(any(words in text for text in webhook.heard) for words in ALERTS))
    runs = {fate: prefect.get(f"flow_runs/{id_}") for fate, id_ in ids.items()}
    return SimpleNamespace(runs=runs, made=made, workspace=workspace, hospital=hospital)


def test_only_an_outage_is_retried(nights):
    assert {fate: (run["state_name"], run["run_count"]) for fate, run in nights.runs.items()} == {
        "late but done": ("Unchanged", 1),
        "late": ("Late", 0),
        "queued": ("AwaitingConcurrencySlot", 0),
        "abandoned": ("Crashed", 1),
        "long outage": ("Failed", 3),
        "short outage": ("Completed", 2),
        "unchanged": ("Unchanged", 1),
        "held": ("Held", 1),
        "bad input": ("Failed", 1),
        "hung": ("TimedOut", 1),
    }
    unclosed = [m.name for m in readable_manifests(nights.workspace) if m.status == "running"]
    assert unclosed == ["silent"]
    assert "timeout_hours" in last_manifest(nights.workspace).error


def test_every_end_gives_the_slot_back(nights, prefect):
    for deployment_id in {run["deployment_id"] for run in nights.runs.values()}:
        limit = prefect.get(f"deployments/{deployment_id}")["global_concurrency_limit"]
        assert (limit["limit"], limit["active_slots"]) == (1, 0)


def test_each_bad_run_is_told_of_once_and_no_good_one(nights, webhook):
    assert [sum(words in text for text in webhook.heard) for words in ALERTS] == [1] * len(ALERTS)
    assert len(webhook.heard) == len(ALERTS), webhook.heard
    assert sum(text.startswith("sdglm-refit/watched: ") for text in webhook.heard) == 4


def test_deploying_again_extends_the_second_releases_alert(nights, prefect, start):
    def late():
        name = {"name": {"any_": ["sdglm-refit/watched: late"]}}
        return prefect.post("automations/filter", automations=name)[0]

    fields = ("name", "description", "tags", "trigger", "actions")
    released = {field: late()[field] for field in fields} | {"enabled": False}
    released["trigger"]["after"] = ["prefect.flow-run.Late", "prefect.flow-run.Pending"]
    prefect.put(f"automations/{late()['id']}", **released)

    start(nights.workspace, "deploy", nights.hospital.study).finish()

    assert "prefect.flow-run.AwaitingConcurrencySlot" in late()["trigger"]["after"]
    assert (late()["actions"], late()["enabled"]) == (released["actions"], False)
    prefect.patch(f"automations/{late()['id']}", enabled=True)


def test_the_automations_stay_until_they_are_removed(nights, start):
    def deploy(*arguments):
        command = start(nights.workspace, "deploy", nights.hospital.study, "--json", *arguments)
        return command.finish().json["automations"]

    assert len(nights.made["automations"]) == 3
    assert deploy() == nights.made["automations"]
    assert deploy("--notify", "none") == []


def ignore_the_alarm():
    """As a driver does that waits in compiled code."""
    limits.CLOSING_SECONDS, limits.timeout = 1, lambda *_: nullcontext()
    in_stage("surrogate", partial(time.sleep, 600))


def test_a_run_that_cannot_be_interrupted_is_ended(refit, hospital, workspace, prefect, mlflow):
    hospital.configure(run={"timeout_hours": 0.5 / 3600})

    assert "time limit" in refit(fault=ignore_the_alarm, status=1).stderr

    manifest = last_manifest(workspace)
    assert (manifest.status, prefect.state(manifest)["name"]) == ("failed", "TimedOut")
    assert mlflow.get_run(manifest.mlflow_run_id).info.status == "FAILED"
