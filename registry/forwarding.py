"""Copying the workspace's runs and models to a remote MLflow server.

Plans load their models from the workspace, so they never wait for that server.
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
"""The tag of a remote run that holds its id in the workspace, which flexday's tables use."""
SENT = "sent_as"
"""The tag in the workspace that holds the remote id."""
SECONDS_A_CALL = 120


def forward(tracker: Tracker, settings: Mlflow) -> str | None:
    """Send what the server lacks. Returns a warning if some is left, which the next call then sends."""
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
            # The error's message may repeat a request's headers.
            reason = getattr(error, "error_code", type(error).__name__)
            return f"The MLflow server did not get every run ({reason}). The next run or step tries again."
        if not finished:
            behind.touch()
            return "The MLflow server lacks some earlier runs; the next run or step sends more."
        behind.unlink(missing_ok=True)
    return None


def is_behind(tracker: Tracker) -> bool:
    """Whether the last call of `forward` left something unsent."""
    return (tracker.home / "behind").exists()


def remote_run_url(tracker: Tracker, settings: Mlflow, experiment_id: str, run_id: str) -> str:
    """A link to a run on the remote server. It is a search, since the run's id there is not known yet."""
    root = settings.server.rstrip("/")
    if remote := tracker.client.get_experiment(experiment_id).tags.get(SENT):
        search = quote(f"tags.{OWN_ID} = '{run_id}'")
        return f"{root}/#/experiments/{remote}/runs?searchFilter={search}"
    return root


def _send_runs(tracker: Tracker, server: "MlflowClient", prefix: str) -> bool:
    """Send the finished runs that are not yet sent. Returns False if `SECONDS_A_CALL` ran out first."""
    deadline, waiting = time.monotonic() + SECONDS_A_CALL, f"status = 'FINISHED' AND tags.{SENT} IS NULL"
    for experiment in tracker.client.search_experiments():
        while runs := tracker.client.search_runs([experiment.experiment_id], waiting, max_results=100):
            remote = _send_experiment(tracker, server, experiment, prefix)
            for run in runs:
                if time.monotonic() > deadline:
                    return False
                tracker.client.set_tag(
                    run.info.run_id, SENT, _send_run(tracker, server, experiment, run, remote)
                )
    return True


def _send_experiment(tracker: Tracker, server: "MlflowClient", experiment: "Experiment", prefix: str) -> str:
    found = server.get_experiment_by_name(name := f"{prefix}_{experiment.name}")
    remote = str(found.experiment_id if found else server.create_experiment(name))
    tracker.client.set_experiment_tag(experiment.experiment_id, SENT, remote)
    return remote


def _send_run(
    tracker: Tracker, server: "MlflowClient", experiment: "Experiment", run: "Run", remote: str
) -> str:
    """Copy one run and return its remote id. A half-sent run is completed, so none is there twice."""
    from mlflow.entities import Metric, Param

    info, data = run.info, run.data
    existing = server.search_runs([remote], f"tags.{OWN_ID} = '{info.run_id}'")
    tags = {**data.tags, OWN_ID: info.run_id}
    sent: str = (existing[0] if existing else server.create_run(remote, info.start_time, tags)).info.run_id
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
    """Copy the registered models' versions, and make the remote aliases match the workspace's."""
    for model in tracker.client.search_registered_models():
        name = f"{prefix}_{model.name}"
        if not server.search_registered_models(f"name = '{name}'"):
            server.create_registered_model(name)
        remote = {alias: str(number) for alias, number in server.get_registered_model(name).aliases.items()}
        versions = tracker.client.search_model_versions(f"name = '{model.name}'", order_by=["version_number"])
        numbers = {str(each.version): _send_version(tracker, server, name, each) for each in versions}
        aliases = tracker.client.get_registered_model(model.name).aliases
        wanted = {alias: number for alias, own in aliases.items() if (number := numbers.get(str(own)))}
        for alias, number in wanted.items() - remote.items():
            server.set_registered_model_alias(name, alias, number)
        if CHAMPION in remote and CHAMPION not in aliases:
            server.delete_registered_model_alias(name, CHAMPION)


def _send_version(tracker: Tracker, server: "MlflowClient", name: str, version: "ModelVersion") -> str | None:
    """Copy a model version once, and return its remote number. None if its run has not been sent yet."""
    if SENT in version.tags:
        return str(version.tags[SENT])
    if not (run_id := tracker.client.get_run(str(version.run_id)).data.tags.get(SENT)):
        return None
    server.log_artifacts(run_id, str(model_folder(tracker, str(version.run_id))), "model")
    existing = server.search_model_versions(f"name = '{name}' AND run_id = '{run_id}'")
    source = f"{server.get_run(run_id).info.artifact_uri}/model"
    number = str((existing[0] if existing else server.create_model_version(name, source, run_id)).version)
    tracker.client.set_model_version_tag(version.name, version.version, SENT, number)
    return number
