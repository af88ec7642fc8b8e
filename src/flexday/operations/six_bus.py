"""The six-bus example as a workspace.

The units, branches and load are those of Fu and Shahidehpour's six-bus system. The wind is simulated.
"""

from importlib.resources import files
from pathlib import Path

from flexday.workspace import Workspace

SETTINGS = {"timezone": "UTC", "currency": "USD", "simulated": True}


def six_bus_workspace(root: Path) -> Workspace:
    workspace = Workspace.create(root, SETTINGS)
    for file in (files("flexday.simulate") / "six_bus").iterdir():
        (workspace.inbox / "grid" / file.name).write_bytes(file.read_bytes())
    return workspace
