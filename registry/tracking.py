"""The workspace's MLflow store, and runs in it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import RunInfo


@dataclass(frozen=True)
class Tracker:
    """Logs runs to the MLflow store in the folder `home`."""

    home: Path
    logged: list["RunInfo"] = field(default_factory=list, compare=False)
    """The runs recorded through this tracker, oldest first."""
    _experiment_ids: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def store(self) -> str:
        return f"sqlite:///{self.home / 'mlflow.db'}"

    @cached_property
    def client(self) -> "MlflowClient":
        import logging

        from mlflow import MlflowClient

        logging.getLogger("mlflow").setLevel(logging.WARNING)
        ready = self.home / "ready"
        # The first open migrates the store. Two at once crash, and one that is killed leaves it unusable.
        with FileLock(self.home / "open.lock"):
            if not ready.exists():
                (self.home / "mlflow.db").unlink(missing_ok=True)
            client = MlflowClient(self.store, self.store)
            client.search_registered_models(max_results=1)
            ready.touch()
        return client

    def log_run(
        self,
        experiment: str,
        name: str,
        parameters: Mapping[str, object],
        metrics: Mapping[str, float | None],
        tags: Mapping[str, str],
        files: Mapping[str, str] | None = None,
    ) -> str:
        """Record a finished run with its text files, and return its id. A metric that is None is left out."""
        from mlflow.entities import Metric, Param

        run = self.client.create_run(self._experiment_id(experiment), tags=dict(tags), run_name=name).info
        run_id, now = str(run.run_id), int(time.time() * 1000)
        self.client.log_batch(
            run_id,
            metrics=[Metric(key, value, now, 0) for key, value in metrics.items() if value is not None],
            params=[Param(key, str(value)) for key, value in parameters.items()],
        )
        for file, text in (files or {}).items():
            folder = self.files_of(experiment, run_id)
            folder.mkdir(parents=True, exist_ok=True)
            (folder / file).write_text(text, encoding="utf-8")
        self.client.set_terminated(run_id)
        self.logged.append(run)
        return run_id

    def files_of(self, experiment: str, run_id: str) -> Path:
        """The folder of a run's artifacts."""
        # The stored address of artifacts is absolute, and would be wrong in a workspace that was moved.
        return self.home / "artifacts" / experiment / run_id / "artifacts"

    def _experiment_id(self, name: str) -> str:
        if name not in self._experiment_ids:
            self._experiment_ids[name] = self._experiment(name)
        return self._experiment_ids[name]

    def _experiment(self, name: str) -> str:
        client = self.client
        with FileLock(self.home / "open.lock"):
            if experiment := client.get_experiment_by_name(name):
                return str(experiment.experiment_id)
            return client.create_experiment(name, (self.home / "artifacts" / name).as_uri())
