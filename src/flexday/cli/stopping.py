"""Stopping promptly on SIGTERM or Ctrl-C."""

import os
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

GRACE_SECONDS = 5
_STOPPING = {signal.SIGINT, signal.SIGTERM}


@contextmanager
def prompt_stop() -> Iterator[None]:
    """End the process a few seconds after a signal to stop, if the block has not ended by itself.

    The signal normally raises an exception. But Python runs no handler during a solve, and a library may
    swallow the exception or turn it into another. Ending the process outright is safe, as any kill is.
    """
    # A script's background job starts with SIGINT ignored, and Dagster copies that to SIGTERM after a run.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    received: list[int] = []
    left = Event()

    def watch() -> None:
        while number := reader.recv(1):
            if number[0] in _STOPPING:
                received.append(number[0])
                if not left.wait(GRACE_SECONDS):
                    os._exit(128 + number[0])

    watcher, earlier = Thread(target=watch, daemon=True), signal.set_wakeup_fd(writer.fileno())
    watcher.start()
    try:
        yield
    finally:
        left.set()
        signal.set_wakeup_fd(earlier)
        writer.close()
        watcher.join()
        reader.close()
        # Dagster and DuckDB each turn the signal into an error of their own, which this replaces.
        if received:
            raise SystemExit(128 + received[0]) from None
