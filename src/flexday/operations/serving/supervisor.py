"""Keeping a set of processes running, and leaving none behind."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from flexday.errors import FlexdayError
from flexday.operations.serving import reaper
from flexday.settings.service import HOST
from flexday.workspace import Workspace

POLL_SECONDS = 0.5
STOP_SECONDS = 20
"""How long a server may take to stop before it is killed."""
LONGEST_PAUSE_SECONDS = 60
LOG_BYTES = 10_000_000


@dataclass(frozen=True)
class ServerProcess:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    port: int | None = None
    """The port that it listens on once it is up."""
    needs: str = ""
    """The server that must be up before it starts, and that stops after it."""


@dataclass
class _Supervised:
    server: ServerProcess
    log: Path
    process: subprocess.Popen[bytes] | None = None
    started: float = 0.0
    pause: float = 0.0
    start_at: float = 0.0
    is_up: bool = False

    def start(self) -> None:
        with self.log.open("ab") as log:
            # In a group of its own, so that whatever it starts can be ended with it.
            self.process = subprocess.Popen(
                self.server.command,
                env={**os.environ, **self.server.environment},
                cwd=self.log.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.started = time.monotonic()

    def signal(self, number: signal.Signals) -> None:
        with suppress(ProcessLookupError):
            if self.process:
                os.killpg(self.process.pid, number)

    def kill(self) -> None:
        self.signal(signal.SIGKILL)
        if self.process:
            self.process.wait()
        self.process, self.is_up = None, False

    def back_off(self) -> None:
        """A server that keeps dying waits twice as long each time."""
        died_early = time.monotonic() - self.started < LONGEST_PAUSE_SECONDS
        self.pause = min(2 * self.pause + 1, LONGEST_PAUSE_SECONDS) if died_early else 0
        self.start_at = time.monotonic() + self.pause

    def rotate_log(self) -> None:
        with suppress(OSError):
            if self.log.stat().st_size > LOG_BYTES:
                shutil.copyfile(self.log, self.log.with_suffix(".old.log"))
                os.truncate(self.log, 0)


def supervise(
    workspace: Workspace,
    servers: Sequence[ServerProcess],
    on_up: Callable[[], None],
    warn: Callable[[str], None],
) -> None:
    """Run the servers until an exception or a signal ends this. `on_up` is called once all are up."""
    supervised = {
        server.name: _Supervised(server, workspace.state("logs") / f"{server.name}.log") for server in servers
    }
    announced = False
    with _reaping() as register_groups:
        try:
            while True:
                for each in supervised.values():
                    if _poll(workspace, each, supervised, warn):
                        register_groups([one.process.pid for one in supervised.values() if one.process])
                if not announced and (announced := all(each.is_up for each in supervised.values())):
                    on_up()
                time.sleep(POLL_SECONDS)
        finally:
            _stop([each for each in supervised.values() if each.server.needs])
            _stop(list(supervised.values()))
            register_groups([])


@contextmanager
def serving(workspace: Workspace) -> Iterator[None]:
    """Hold the lock that lets only one process serve a workspace."""
    try:
        # `is_served` holds the lock for an instant.
        held = _lock(workspace).acquire(timeout=1)
    except Timeout:
        raise FlexdayError(f"{workspace.root} is being served already.") from None
    with held:
        yield


def is_served(workspace: Workspace) -> bool:
    with suppress(Timeout), _lock(workspace).acquire(blocking=False):
        return False
    return True


def ask_to_restart(workspace: Workspace, name: str) -> None:
    _restart_file(workspace, name).touch()


def is_listening(port: int) -> bool:
    with socket.socket() as client:
        client.settimeout(1)
        return client.connect_ex((HOST, port)) == 0


def _poll(
    workspace: Workspace,
    each: _Supervised,
    supervised: Mapping[str, _Supervised],
    warn: Callable[[str], None],
) -> bool:
    """Start, restart or probe one server. Returns whether a process was started or ended."""
    server, restart_file = each.server, _restart_file(workspace, each.server.name)
    each.rotate_log()
    if each.process is None:
        if time.monotonic() < each.start_at or (
            server.needs in supervised and not supervised[server.needs].is_up
        ):
            return False
        restart_file.unlink(missing_ok=True)
        each.start()
    elif (code := each.process.poll()) is not None:
        each.kill()
        each.back_off()
        warn(f"{server.name} ended with code {code} and is started again; see {each.log}.")
    elif restart_file.exists():
        each.kill()
    else:
        each.is_up = each.is_up or server.port is None or is_listening(server.port)
        return False
    return True


def _stop(supervised: Sequence[_Supervised]) -> None:
    deadline = time.monotonic() + STOP_SECONDS
    for each in supervised:
        each.signal(signal.SIGTERM)
    for each in supervised:
        with suppress(subprocess.TimeoutExpired):
            if each.process:
                each.process.wait(max(deadline - time.monotonic(), 0))
        each.kill()


@contextmanager
def _reaping() -> Iterator[Callable[[Sequence[int]], None]]:
    """Yields a function that names the process groups to kill if this process is killed."""
    command = [sys.executable, "-I", "-S", reaper.__file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, start_new_session=True) as process:
        yield lambda groups: print(*groups, file=process.stdin, flush=True)


def _lock(workspace: Workspace) -> FileLock:
    return FileLock(workspace.state() / "serve.lock")


def _restart_file(workspace: Workspace, name: str) -> Path:
    return workspace.root / ".state" / f"{name}.restart"
