"""Where independent work is computed: on the Dask workers that the settings name, or else here."""

import logging
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing, suppress
from functools import cache, partial
from hashlib import sha256
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from threading import Lock, Thread
from time import monotonic, sleep
from typing import Any

from threadpoolctl import ThreadpoolController

import flexday
from flexday.parallel import Answer
from flexday.settings import Settings

CONNECT_SECONDS = 5.0
"""How long a scheduler may take to answer, or be without workers."""
SLACK_SECONDS = 60.0
"""How much longer than a solver's time limit a result may take."""
RETRY_SECONDS = 600.0
"""How long to wait before trying a scheduler again after it failed."""
CALLS_PER_THREAD = 8
"""How many calls are submitted ahead for each worker thread. More would only fill memory."""
NUMERICAL_PACKAGES = ("highspy", "numba", "numpy", "power-grid-model", "pyomo", "scipy")

_one_at_a_time = Lock()
"""Pyomo hangs when two threads of a worker solve at once."""


class Workers:
    """Runs independent calls on a Dask cluster, or in this process if there is none or it fails.

    The results are the same wherever they are computed, so a failure of Dask costs only time.
    """

    def __init__(self, settings: Settings) -> None:
        self._address = settings.compute.scheduler
        self._patience_seconds = SLACK_SECONDS + max(
            settings.solver.time_limit_seconds, settings.grid.time_limit_seconds
        )
        self._retry_at = monotonic()
        self.trouble = ""
        """Why the scheduler was last given up, until it works again."""

    def map(self, function: Callable[..., Answer], /, *arguments: Iterable[Any]) -> Iterator[Answer]:
        """Apply the function to each set of arguments, and yield the results in order: a `parallel.Map`."""
        calls = deque(partial(function, *each) for each in zip(*arguments, strict=False))
        if calls and self._address and monotonic() >= self._retry_at:
            try:
                yield from self._on_cluster(calls)
                self.trouble = ""
            # A fault of the function itself is raised again below, where its traceback is plain.
            except Exception as error:
                self._give_up(error)
        while calls:
            yield on_one_thread(calls.popleft())

    def _on_cluster(self, calls: deque[partial[Answer]]) -> Iterator[Answer]:
        """Yield the results in order. A call stays in `calls` until answered, so it can still run here."""
        with closing(_Cluster(self._address)) as cluster:
            ahead, sent = CALLS_PER_THREAD * cluster.threads(), deque[Any]()
            while calls:
                sent.extend(map(cluster.send, islice(calls, len(sent), ahead)))
                answer = cluster.answer(sent.popleft(), self._patience_seconds)
                calls.popleft()
                yield answer

    def _give_up(self, error: Exception) -> None:
        cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        self._retry_at = monotonic() + RETRY_SECONDS
        self.trouble = f"Dask at {self._address} is not used: {cause}. The work is done in this process."
        logging.getLogger(__name__).warning(self.trouble)


class _Cluster:
    """A connection to a Dask scheduler, on which every wait has a time limit."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ConnectionError("it is not installed; install flexday with its extra, [dask]") from None
        connected: Future[Any] = Future()

        def connect(client: Any) -> None:
            try:
                connected.set_result(client(address, timeout=CONNECT_SECONDS, set_as_default=False))
            except Exception as error:
                connected.set_exception(error)

        # Dask's own limit does not cover a port that accepts the connection and then says nothing.
        Thread(target=connect, args=[Client], daemon=True).start()
        try:
            self._client = connected.result(2 * CONNECT_SECONDS)
        except OSError:
            raise ConnectionError("no scheduler answers there") from None

    def threads(self) -> int:
        """The number of worker threads. It waits briefly for one, since a dead worker may be restarting."""
        deadline = monotonic() + CONNECT_SECONDS
        try:
            while not (threads := self._client.nthreads(callback_timeout=CONNECT_SECONDS)):
                if monotonic() > deadline:
                    break
                sleep(0.1)
        except OSError:
            raise ConnectionError("the scheduler no longer answers") from None
        if not threads:
            raise ConnectionError("the scheduler has no workers")
        return int(sum(threads.values()))

    def send(self, call: partial[Any]) -> Any:
        import dask.config

        # Data travels inside its task, so the scheduler can run it again when a worker dies. As bytes it is
        # neither searched by Dask nor made read-only.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            return self._client.submit(_on_worker, _build(), pickle.dumps(call), pure=False)

    def answer(self, future: Any, seconds: float) -> Any:
        deadline = monotonic() + seconds
        while monotonic() < deadline:
            with suppress(TimeoutError):
                return pickle.loads(future.result(timeout=min(CONNECT_SECONDS, seconds)))
            self.threads()
        raise TimeoutError(f"no worker answered in {seconds:.0f} s")

    def close(self) -> None:
        with suppress(TimeoutError):
            self._client.close(timeout=CONNECT_SECONDS)


def _on_worker(build: str, call: bytes) -> bytes:
    if build != _build():
        raise RuntimeError("a worker has another version of flexday or of its numerical libraries")
    with _one_at_a_time:
        return pickle.dumps(on_one_thread(pickle.loads(call)))


def on_one_thread(call: Callable[[], Answer]) -> Answer:
    """Call with BLAS limited to one thread, so that results are the same on every machine.

    A matrix product's last digit depends on how many threads share it, and ours are too small to gain by
    them.
    """
    with _thread_pools().limit(limits=1, user_api="blas"):
        return call()


@cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  It brings a BLAS of its own, and only a loaded one is found.

    return ThreadpoolController()


@cache
def _build() -> str:
    """A fingerprint of the code that decides results."""
    root, digest = Path(flexday.__file__).parent, sha256(str([*map(version, NUMERICAL_PACKAGES)]).encode())
    for files in (
        "*.py",
        "profiles/**/*.py",
        "settings/**/*.py",
        "solvers/**/*.py",
        "settlement/**/*.py",
        "flows/**/*.py",
    ):
        for path in sorted(root.glob(files)):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()
