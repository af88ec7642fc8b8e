"""Whatever goes wrong with Dask, the answers come, whole and in order, and the message names the cause."""

import math
import operator
import os
import signal
import socket
import sys
import time

import pytest

from flexday.pipeline import workers as module
from flexday.pipeline.workers import Workers
from flexday.settings import check_settings

SQUARES = [number * number for number in range(40)]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 0.3)


def workers_at(address, **sections):
    return Workers(check_settings({"timezone": "UTC", "compute": {"scheduler": address}, **sections}))


def squares(workers):
    return workers.map(operator.mul, range(40), range(40))


def test_dask_is_not_imported_without_a_scheduler(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    workers = workers_at("")
    assert list(squares(workers)) == SQUARES and not workers.trouble


def test_missing_extra_is_reported_once(monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "distributed", None)
    workers = workers_at("tcp://127.0.0.1:1")
    assert list(squares(workers)) == list(squares(workers)) == SQUARES
    assert caplog.messages == [workers.trouble] and "[dask]" in workers.trouble


@pytest.mark.parametrize("listens", [False, True])
def test_refusing_or_silent_scheduler_does_not_block(listens):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        workers = workers_at(address := f"tcp://127.0.0.1:{port.getsockname()[1]}")
        assert list(squares(workers)) == SQUARES
    assert f"{address} is not used: no scheduler answers" in workers.trouble


def test_invalid_address_is_explained():
    workers = workers_at("pigeon://127.0.0.1:1")
    assert list(squares(workers)) == SQUARES and "pigeon" in workers.trouble.partition("not used")[2]


@pytest.mark.slow
def test_results_survive_failures_of_a_real_scheduler(cluster, monkeypatch):
    monkeypatch.setattr(module, "CONNECT_SECONDS", 2.0)
    monkeypatch.setattr(module, "RETRY_SECONDS", 0)
    workers = workers_at(cluster.address)
    assert list(squares(workers)) == SQUARES and "has no workers" in workers.trouble

    cluster.add_workers("one")
    assert list(workers.map(operator.call, [os.getpid])) == [cluster.workers["one"].pid]
    assert list(squares(workers)) == SQUARES and not workers.trouble
    with pytest.raises(ValueError, match="domain"):
        list(workers.map(math.sqrt, [1, -1]))

    with monkeypatch.context() as patch:
        patch.setattr(module, "_build", lambda: "an earlier release")
        assert list(workers.map(operator.call, [os.getpid])) == [os.getpid()]
        assert "another version" in workers.trouble

    monkeypatch.setattr(module, "SLACK_SECONDS", 0)
    hurried = workers_at(
        cluster.address, **{name: {"time_limit_seconds": 0.1} for name in ("solver", "grid")}
    )
    assert list(hurried.map(time.sleep, [1])) == [None] and "no worker answered" in hurried.trouble

    answers = squares(workers)
    first = next(answers)
    cluster.scheduler.send_signal(signal.SIGSTOP)
    assert [first, *answers] == SQUARES and "no longer answers" in workers.trouble
    cluster.scheduler.send_signal(signal.SIGCONT)

    answers = squares(workers)
    first = next(answers)
    cluster.scheduler.kill()
    assert [first, *answers] == SQUARES and workers.trouble
