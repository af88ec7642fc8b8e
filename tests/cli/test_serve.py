import socket

from flexday.workspace import Workspace
from tests.sites import flexday


def test_port_in_use_is_named_with_its_setting(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        Workspace.create(tmp_path, {"timezone": "UTC", "serve": {"dagster_port": port}})
        said = flexday("serve", "-w", tmp_path, expect=2).err
    assert str(port) in said and "serve.dagster_port" in said
