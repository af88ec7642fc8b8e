"""Looking at the processes and ports of a test's own servers."""

import socket
import time
from contextlib import ExitStack, suppress

import psutil


def free_ports(count):
    with ExitStack() as stack:
        servers = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [server.getsockname()[1] for server in servers]


def command_of(process):
    with suppress(psutil.NoSuchProcess):
        return process.cmdline()
    return []


def still_running(processes):
    """Those that have not ended within some seconds. One that only waits to be collected has no command."""
    deadline = time.monotonic() + 10
    while (left := [each for each in processes if command_of(each)]) and time.monotonic() < deadline:
        time.sleep(0.1)
    return left
