"""Exclusive access to a DuckDB file, which only one process at a time may have open."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from threading import RLock, Timer, current_thread
from time import monotonic

import duckdb
from filelock import FileLock, Timeout

from flexday.warehouse.session import Connection as Connection
from flexday.warehouse.session import Session

LINGER_SECONDS = 1.0
POLL_SECONDS = 0.05
"""How often the holder of the lock checks whether another process waits for it."""


def connect(database: Path | str, *, read_only: bool = False) -> Connection:
    """A connection that downloads nothing and ignores the machine's time zone."""
    connection = duckdb.connect(database, read_only=read_only, config={"autoinstall_known_extensions": False})
    connection.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


class Access:
    """A lock on the file, and the file attached under it. A kill releases both."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock, self._queue = (
            FileLock(path.with_suffix(suffix), thread_local=False) for suffix in (".lock", ".queue")
        )
        self._threads = RLock()
        self._held: ExitStack | None = None
        self._lingers = self._busy = False
        self._session: Session | None = None
        self._timer: Timer | None = None
        self._used_at = self._polled_at = 0.0

    @contextmanager
    def session(self) -> Iterator[Session]:
        """Lock and attach the file. An error in the block ends the session, and rolls back its writes."""
        with self._threads:
            if self._busy:
                raise RuntimeError("The warehouse is in use by an enclosing block.")
            if self._session is None:
                with ExitStack() as held:
                    held.enter_context(self._locked())
                    self._session = Session(held.enter_context(self.attached(self._path)))
                    self._held = held.pop_all()
            keep, self._busy = False, True
            try:
                yield self._session
                keep = self._lingers and not self._has_waiter()
            finally:
                self._busy, self._used_at = False, monotonic()
                if not keep:
                    self._release()
                elif self._timer is None:
                    self._release_after(LINGER_SECONDS)

    @contextmanager
    def lingering(self) -> Iterator[None]:
        """Keep the file open between uses that follow closely, unless another process waits for it.

        Opening and closing cost more than a small asset does. After `LINGER_SECONDS` without use the file is
        closed, so a long solve holds up nobody.
        """
        outer, self._lingers = self._lingers, True
        try:
            yield
        finally:
            self._lingers = outer
            if not outer:
                self._release()

    @contextmanager
    def closed(self) -> Iterator[None]:
        """Hold the lock with the file closed, in order to create or copy it."""
        with self._threads:
            self._release()
            with self._locked():
                yield

    @contextmanager
    def _locked(self) -> Iterator[None]:
        # The next in line holds the queue's lock, which tells a lingering holder that somebody waits.
        with self._queue:
            self._lock.acquire(poll_interval=0.01)
        try:
            yield
        finally:
            self._lock.release()

    @contextmanager
    def attached(self, path: Path, name: str = "flexday") -> Iterator[Connection]:
        """A connection on which the file at `path` is the default database. It takes no lock."""
        # Files are written in a format that older clients, such as an analyst's, can open.
        quoted = str(path).replace("'", "''")
        self._engine.execute(f"ATTACH '{quoted}' AS {name} (STORAGE_VERSION 'v1.4.0')")
        try:
            with self._cursor(name) as connection:
                yield connection
        finally:
            self._engine.execute(f"DETACH {name}")

    @cached_property
    def _engine(self) -> Connection:
        """Starting DuckDB costs several times what attaching a file does, so one engine is kept."""
        engine = connect(":memory:")
        engine.execute("SET temp_directory = ?", [str(self._path.with_name("spill"))])
        return engine

    def _cursor(self, name: str = "flexday") -> Connection:
        connection = self._engine.cursor()
        connection.execute(f"USE {name}; SET enable_progress_bar = false")
        return connection

    def _has_waiter(self) -> bool:
        """Whether another process waits for the lock. This polls at most every `POLL_SECONDS`."""
        if monotonic() < self._polled_at + POLL_SECONDS:
            return False
        self._polled_at = monotonic()
        try:
            with self._queue.acquire(blocking=False):
                return False
        except Timeout:
            return True

    def _release_after(self, seconds: float) -> None:
        self._timer = Timer(seconds, self._release_if_idle)
        self._timer.start()

    def _release_if_idle(self) -> None:
        # Closing can fail on a full disk. What was committed is in the log, and the next write reports it.
        with self._threads, suppress(duckdb.IOException):
            if self._timer is not current_thread():
                return
            if (left := self._used_at + LINGER_SECONDS - monotonic()) > 0:
                self._release_after(left)
            else:
                self._release()

    def _release(self) -> None:
        with self._threads:
            if self._timer:
                self._timer.cancel()
            held, self._held, self._session, self._timer = self._held, None, None, None
            if held:
                held.close()
