"""Registered scikit-learn models, found by alias."""

from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from flexday.registry.tracking import Tracker

CHAMPION = "champion"
"""The alias of the version that new plans use. It is absent while the simple rule is better."""


def register(
    tracker: Tracker, name: str, model: Any, run_id: str, alias: str, *, champion: bool | None
) -> None:
    """Register the model of a run as a new version under `alias`.

    With `champion=True` it also becomes the champion. False removes the champion alias from the model, and
    None leaves that alias where it is.
    """
    import mlflow.sklearn
    import skops.io

    client, folder = tracker.client, model_folder(tracker, run_id)
    # Loading refuses any type that is not listed here, and these are the ones of a model just fitted.
    own_types = skops.io.get_untrusted_types(data=skops.io.dumps(model))
    requirements = [f"scikit-learn=={version('scikit-learn')}"]
    mlflow.sklearn.save_model(
        model, str(folder), pip_requirements=requirements, skops_trusted_types=own_types
    )
    if not client.search_registered_models(f"name = '{name}'"):
        client.create_registered_model(name)
    added = client.create_model_version(name, folder.as_uri(), run_id)
    client.set_registered_model_alias(name, alias, added.version)
    if champion:
        client.set_registered_model_alias(name, CHAMPION, added.version)
    elif champion is not None:
        client.delete_registered_model_alias(name, CHAMPION)


def load(tracker: Tracker, name: str, alias: str) -> Any:
    """The fitted model that has this alias."""
    # The folder follows from the run, not from the stored address, so that a workspace can be moved.
    return _load(model_folder(tracker, str(tracker.client.get_model_version_by_alias(name, alias).run_id)))


@cache
def _load(folder: Path) -> Any:
    import mlflow.sklearn

    return mlflow.sklearn.load_model(str(folder))


def model_folder(tracker: Tracker, run_id: str) -> Path:
    return tracker.home / "models" / run_id
