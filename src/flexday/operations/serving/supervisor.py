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
"""How long a part has to end by itself."""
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
    """The part that must be up before it starts, and that stops after it."""


@dataclass
class _Kept:
    part: ServerProcess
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
                self.part.command,
                env={**os.environ, **self.part.environment},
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

    def put_off(self) -> None:
        """A part that keeps dying waits twice as long each time."""
        brief = time.monotonic() - self.started < LONGEST_PAUSE_SECONDS
        self.pause = min(2 * self.pause + 1, LONGEST_PAUSE_SECONDS) if brief else 0
        self.start_at = time.monotonic() + self.pause

    def shorten_log(self) -> None:
        with suppress(OSError):
            if self.log.stat().st_size > LOG_BYTES:
                shutil.copyfile(self.log, self.log.with_suffix(".old.log"))
                os.truncate(self.log, 0)


def supervise(
    workspace: Workspace,
    parts: Sequence[ServerProcess],
    on_up: Callable[[], None],
    tell: Callable[[str], None],
) -> None:
    """Run the parts until an exception, such as a signal's, ends this. `on_up` is called once all are up."""
    kept = {part.name: _Kept(part, workspace.state("logs") / f"{part.name}.log") for part in parts}
    announced = False
    with _reaping() as guard:
        try:
            while True:
                for each in kept.values():
                    if _tend(workspace, each, kept, tell):
                        guard([one.process.pid for one in kept.values() if one.process])
                if not announced and (announced := all(each.is_up for each in kept.values())):
                    on_up()
                time.sleep(POLL_SECONDS)
        finally:
            _stop([each for each in kept.values() if each.part.needs])
            _stop(list(kept.values()))
            guard([])


@contextmanager
def serving(workspace: Workspace) -> Iterator[None]:
    """The right to serve the workspace, which one process has at a time."""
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
    _request(workspace, name).touch()


def is_listening(port: int) -> bool:
    with socket.socket() as client:
        client.settimeout(1)
        return client.connect_ex((HOST, port)) == 0


def _tend(workspace: Workspace, each: _Kept, kept: Mapping[str, _Kept], tell: Callable[[str], None]) -> bool:
    """Returns whether a process was started or ended."""
    part, request = each.part, _request(workspace, each.part.name)
    each.shorten_log()
    if each.process is None:
        if time.monotonic() < each.start_at or (part.needs in kept and not kept[part.needs].is_up):
            return False
        request.unlink(missing_ok=True)
        each.start()
    elif (code := each.process.poll()) is not None:
        each.kill()
        each.put_off()
        tell(f"{part.name} ended with code {code} and is started again; see {each.log}.")
    elif request.exists():
        each.kill()
    else:
        each.is_up = each.is_up or part.port is None or is_listening(part.port)
        return False
    return True


def _stop(kept: Sequence[_Kept]) -> None:
    deadline = time.monotonic() + STOP_SECONDS
    for each in kept:
        each.signal(signal.SIGTERM)
    for each in kept:
        with suppress(subprocess.TimeoutExpired):
            if each.process:
                each.process.wait(max(deadline - time.monotonic(), 0))
        each.kill()


@contextmanager
def _reaping() -> Iterator[Callable[[Sequence[int]], None]]:
    """Yields a function that names the process groups to kill if this process ends without a word."""
    command = [sys.executable, "-I", "-S", reaper.__file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, start_new_session=True) as process:
        yield lambda groups: print(*groups, file=process.stdin, flush=True)


def _lock(workspace: Workspace) -> FileLock:
    return FileLock(workspace.state() / "serve.lock")


def _request(workspace: Workspace, name: str) -> Path:
    return workspace.root / ".state" / f"{name}.restart"
