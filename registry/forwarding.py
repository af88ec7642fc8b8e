"""Passing the workspace's runs and models on to another MLflow server.

Plans load their models from the workspace, so that they never wait for that server.
"""

import os
import time
from typing import TYPE_CHECKING
from urllib.parse import quote

from filelock import FileLock

from flexday.registry.models import CHAMPION, model_folder
from flexday.registry.tracking import Tracker
from flexday.settings.service import Mlflow

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, Run
    from mlflow.entities.model_registry import ModelVersion

OWN_ID = "flexday_run_id"
"""The tag, on that server, that holds the id which flexday's tables use."""
SENT = "sent_as"
"""The tag, in the workspace, that holds the id there."""
SECONDS_A_CALL = 120


def forward(tracker: Tracker, settings: Mlflow) -> str | None:
    """Send what the server lacks. Returns why that failed, if it did; the next call then takes it up."""
    from mlflow import MlflowClient
    from mlflow.exceptions import MlflowException

    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "15")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    behind = tracker.home / "behind"
    with FileLock(tracker.home / "forward.lock"):
        try:
            server = MlflowClient(settings.server, settings.server)
            finished = _send_runs(tracker, server, settings.prefix)
            _send_models(tracker, server, settings.prefix)
        except (MlflowException, OSError) as error:
            behind.touch()
            # Its own words may repeat a request's headers.
            why = getattr(error, "error_code", type(error).__name__)
            return f"The MLflow server did not get every run ({why}). The next run or step tries again."
        if not finished:
            behind.touch()
            return "The MLflow server lacks some earlier runs; the next run or step sends more."
        behind.unlink(missing_ok=True)
    return None


def is_behind(tracker: Tracker) -> bool:
    return (tracker.home / "behind").exists()


def address_there(tracker: Tracker, settings: Mlflow, experiment_id: str, run_id: str) -> str:
    """The run's id there is not known yet, so this is a search for it."""
    root = settings.server.rstrip("/")
    if there := tracker.client.get_experiment(experiment_id).tags.get(SENT):
        search = quote(f"tags.{OWN_ID} = '{run_id}'")
        return f"{root}/#/experiments/{there}/runs?searchFilter={search}"
    return root


def _send_runs(tracker: Tracker, server: "MlflowClient", prefix: str) -> bool:
    """Whether all were sent in the time that one call has."""
    deadline, waiting = time.monotonic() + SECONDS_A_CALL, f"status = 'FINISHED' AND tags.{SENT} IS NULL"
    for experiment in tracker.client.search_experiments():
        while runs := tracker.client.search_runs([experiment.experiment_id], waiting, max_results=100):
            there = _experiment_there(tracker, server, experiment, prefix)
            for run in runs:
                if time.monotonic() > deadline:
                    return False
                tracker.client.set_tag(
                    run.info.run_id, SENT, _send_run(tracker, server, experiment, run, there)
                )
    return True


def _experiment_there(tracker: Tracker, server: "MlflowClient", experiment: "Experiment", prefix: str) -> str:
    found = server.get_experiment_by_name(name := f"{prefix}_{experiment.name}")
    there = str(found.experiment_id if found else server.create_experiment(name))
    tracker.client.set_experiment_tag(experiment.experiment_id, SENT, there)
    return there


def _send_run(
    tracker: Tracker, server: "MlflowClient", experiment: "Experiment", run: "Run", there: str
) -> str:
    """A run that was begun there before is completed, so a kill or a lost answer leaves none twice."""
    from mlflow.entities import Metric, Param

    info, data = run.info, run.data
    begun = server.search_runs([there], f"tags.{OWN_ID} = '{info.run_id}'")
    tags = {**data.tags, OWN_ID: info.run_id}
    sent: str = (begun[0] if begun else server.create_run(there, info.start_time, tags)).info.run_id
    server.log_batch(
        sent,
        metrics=[Metric(key, value, info.start_time, 0) for key, value in data.metrics.items()],
        params=[Param(key, value) for key, value in data.params.items()],
    )
    if (files := tracker.files_of(experiment.name, info.run_id)).exists():
        server.log_artifacts(sent, str(files))
    server.set_terminated(sent, end_time=info.end_time)
    return sent


def _send_models(tracker: Tracker, server: "MlflowClient", prefix: str) -> None:
    for model in tracker.client.search_registered_models():
        name = f"{prefix}_{model.name}"
        if not server.search_registered_models(f"name = '{name}'"):
            server.create_registered_model(name)
        there = {alias: str(number) for alias, number in server.get_registered_model(name).aliases.items()}
        versions = tracker.client.search_model_versions(f"name = '{model.name}'", order_by=["version_number"])
        numbers = {str(each.version): _version_there(tracker, server, name, each) for each in versions}
        aliases = tracker.client.get_registered_model(model.name).aliases
        wanted = {alias: number for alias, own in aliases.items() if (number := numbers.get(str(own)))}
        for alias, number in wanted.items() - there.items():
            server.set_registered_model_alias(name, alias, number)
        if CHAMPION in there and CHAMPION not in aliases:
            server.delete_registered_model_alias(name, CHAMPION)


def _version_there(
    tracker: Tracker, server: "MlflowClient", name: str, version: "ModelVersion"
) -> str | None:
    """None while its run is not there."""
    if SENT in version.tags:
        return str(version.tags[SENT])
    if not (run_id := tracker.client.get_run(str(version.run_id)).data.tags.get(SENT)):
        return None
    server.log_artifacts(run_id, str(model_folder(tracker, str(version.run_id))), "model")
    begun = server.search_model_versions(f"name = '{name}' AND run_id = '{run_id}'")
    source = f"{server.get_run(run_id).info.artifact_uri}/model"
    number = str((begun[0] if begun else server.create_model_version(name, source, run_id)).version)
    tracker.client.set_model_version_tag(version.name, version.version, SENT, number)
    return number
