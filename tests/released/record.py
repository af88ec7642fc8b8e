"""List what users of flexday may rely on, as JSON. `tests/test_released.py` holds later code to the list.

At a release, run this with the Python that has the release installed:

    python tests/released/record.py WORKSPACE > tests/released/VERSION.json

WORKSPACE is the release's stored workspace from `tests/end_to_end/stored/`, unpacked. The names of outbox
files and of MLflow's experiments and models are read from it, because no declaration in the code lists them.
"""

import dataclasses
import inspect
import json
import os
import pkgutil
import re
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal, get_args, get_origin
from unittest.mock import patch

import typer
from typer.testing import CliRunner

from flexday import telemetry
from flexday.cli.main import app
from flexday.settings import Settings

telemetry.switch_off()

PUBLIC_PACKAGES = ("flexday.profiles", "flexday.solvers", "flexday.settlement")
INTERNAL_TABLES = ("partitions", "changes")
FLOWS = ("flexday.flows.controller.intraday", "flexday.flows.scheduled.scheduled_step")


def flexday(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def empty_workspace(folder):
    flexday("init", folder, "--timezone", "UTC")
    return folder


def commands():
    return {name: _command(command) for name, command in typer.main.get_command(app).commands.items()}


def _command(command):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    # A user gives an argument by its place, so its name in the code may change.
    places = (f"argument_{n}{'' if each.required else '=...'}" for n, each in enumerate(arguments, 1))
    return {
        "arguments": f"({', '.join(places)})",
        "required flags": " ".join(sorted(each.opts[0] for each in options if each.required)),
        "flags": {
            flag: _values(str(each.default), _choices(each.type_descriptor.annotation))
            for each in options
            for flag in (*each.opts, *each.secondary_opts)
        },
    }


def _choices(annotation):
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def _values(default, choices):
    return {"default": default} | ({"choices": list(choices)} if choices else {})


def settings():
    schema = Settings.model_json_schema()
    defaults = Settings(timezone="UTC").model_dump(mode="json") | {"timezone": None}
    found = {}
    for name, field in schema["properties"].items():
        if "$ref" in field:
            for key, inner in schema["$defs"][field["$ref"].split("/")[-1]]["properties"].items():
                found[f"{name}.{key}"] = _values(json.dumps(defaults[name][key]), inner.get("enum"))
        else:
            found[name] = _values(json.dumps(defaults[name]), field.get("enum"))
    return found


def tables(workspace):
    """What `flexday sql` shows: each table's columns with their types, and the schemas that have it."""
    query = """SELECT table_schema, table_name, column_name, data_type FROM information_schema.columns
               ORDER BY table_name, table_schema, ordinal_position"""
    found = {}
    for row in json.loads(flexday("sql", "-w", workspace, "--format", "json", query)):
        schema, name, column, kind = row.values()
        if name not in INTERNAL_TABLES:
            table = found.setdefault(name, {"schemas": [], "columns": {}})
            table["schemas"] = sorted({*table["schemas"], schema})
            if schema == "main":
                table["columns"][column] = kind
    return found


def dagster(workspace):
    from flexday.assets.definitions import definitions

    with patch.dict(os.environ, FLEXDAY_WORKSPACE=str(workspace)):
        repository = definitions().get_repository_def()
    graph = repository.asset_graph
    return {
        "assets": {
            key.to_user_string(): sorted(check.name for check in graph.get(key).check_keys)
            for key in sorted(graph.get_all_asset_keys())
        },
        "jobs": sorted(name for name in repository.job_names if not name.startswith("__")),
        "schedules": sorted(each.name for each in repository.schedule_defs),
        "sensors": sorted(each.name for each in repository.sensor_defs),
    }


def prefect():
    flows = {path: flow for path in FLOWS if (flow := _find(path))}
    return {
        "flows": {path: {"name": f.name, "parameters": _parameters(f.fn)} for path, f in flows.items()},
        "python -m": ["flexday.flows"] if find_spec("flexday.flows.__main__") else [],
    }


def public_paths():
    """The import path of every public function and class that the public packages define."""
    for package in map(import_module, PUBLIC_PACKAGES):
        inside = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        for module in (package, *(import_module(each.name) for each in inside)):
            for name, value in vars(module).items():
                defined_here = callable(value) and getattr(value, "__module__", None) == module.__name__
                if defined_here and not name.startswith("_"):
                    yield f"{module.__name__}.{name}"


def python(paths):
    """What each of these paths leads to, whether by a definition or by an alias."""
    found = {path: _find(path) for path in sorted(paths)}
    return {
        path: _class(value) if inspect.isclass(value) else _parameters(value)
        for path, value in found.items()
        if value is not None
    }


def _find(path):
    module, _, name = path.rpartition(".")
    try:
        return getattr(import_module(module), name, None)
    except ModuleNotFoundError:
        return None


def _class(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("flexday.")]
    members = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    public = sorted(name for name in members if not name.startswith("_") or name == "__call__")
    methods = [name for name in public if _is_method(inspect.getattr_static(cls, name, None))]
    constructed = dataclasses.is_dataclass(cls) or members & {"__init__", "__new__"}
    return ({"parameters": _parameters(cls)} if constructed else {}) | {
        "fields": [name for name in public if name not in methods],
        "methods": {name: _parameters(getattr(cls, name)) for name in methods},
    }


def _is_method(member):
    return inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)


def _parameters(function):
    """The signature without annotations, and with `...` for each default: `(case, limit=..., *, exact)`."""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else ...)
        for each in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def outbox(workspace):
    """The names of the files, with dates and versions made general, and the columns of the CSV files."""
    found = {}
    for path in sorted((workspace / "outbox").rglob("*.*")):
        name = path.relative_to(workspace / "outbox").as_posix()
        for pattern, general in ((r"\d{4}-\d\d-\d\d", "DAY"), (r"\d{4}-\d\d", "MONTH"), (r"\.v\d+", "")):
            name = re.sub(pattern, general, name)
        header = path.read_text(encoding="utf-8").partition("\n")[0]
        found[name] = header.split(",") if path.suffix == ".csv" else []
    return dict(sorted(found.items()))


def mlflow(workspace):
    from mlflow import MlflowClient

    store = f"sqlite:///{workspace / '.state/mlflow/mlflow.db'}"
    client = MlflowClient(store, store)
    return {
        "experiments": sorted(each.name for each in client.search_experiments() if each.name != "Default"),
        "models": sorted(each.name for each in client.search_registered_models()),
    }


def as_text(listing):
    """JSON with each list on one line, and each default on the line of its name."""
    text = json.dumps(listing, indent=1, ensure_ascii=False)
    for innermost in (r"\[\n[^\[\]]*\n *\]", r'\{\n *"default": .*(\n *"choices": .*)?\n *\}'):
        text = re.sub(innermost, lambda found: json.dumps(json.loads(found[0]), ensure_ascii=False), text)
    return text


if __name__ == "__main__":
    finished = Path(sys.argv[1]).resolve()
    with TemporaryDirectory() as scratch:
        empty = empty_workspace(Path(scratch))
        listing = {
            "commands": commands(),
            "settings": settings(),
            "tables": tables(empty),
            "dagster": dagster(empty),
            "prefect": prefect(),
            "mlflow": mlflow(finished),
            "outbox": outbox(finished),
            "python": python(public_paths()),
        }
    print(as_text(listing))
