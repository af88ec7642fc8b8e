"""Runs the controller's deployment until it is stopped. `flexday serve` starts this."""

from flexday.flows.scheduled import serve
from flexday.workspace import Workspace

serve(Workspace.served())
