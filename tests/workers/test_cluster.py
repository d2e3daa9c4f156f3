"""What can go wrong on a Dask cluster. Each scheduler and worker here listens on loopback alone."""

import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import dask
import pytest
from distributed import Client, LocalCluster, get_worker
from support import COMMAND, stored, write_config

from sgdg_cli.study import plan
from sgdg_cli.study.plan import Plan
from sgdg_cli.workers import cluster
from sgdg_cli.workers.cluster import Cluster

GB = 10**9
LOOPBACK = "127.0.0.1"


@pytest.fixture
def local(monkeypatch):
    """A cluster within this process, with no workers yet. A case needs N gigabytes."""
    monkeypatch.setattr(Plan, "memory", lambda self, case: case.N * GB)
    monkeypatch.setattr(cluster, "POLL_SECONDS", 0.05)
    # Its workers would take the memory of the whole test run for their own.
    calm = {f"distributed.worker.memory.{action}": False for action in ("target", "spill", "pause")}
    with (
        dask.config.set(calm),
        LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            processes=False,
            host=LOOPBACK,
            protocol="tcp",
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
        ) as started,
    ):
        yield started


def add_worker(local, name, gigabytes, threads=1):
    options = local.new_spec["options"] | {"memory_limit": int(gigabytes * GB), "nthreads": threads}
    local.worker_spec[name] = {"cls": local.new_spec["cls"], "options": options}
    local.scale(len(local.worker_spec))
    local.wait_for_workers(len(local.worker_spec), timeout=60)


def outcomes(local, levels, announce=print):
    study = Plan.from_keys({"dimension": 1, "exact": "x^3", "k": 1, "N": levels, "norms": "L2"})
    remote = Cluster(local.scheduler_address, study, announce, keep_solutions=False)
    return {case.N: found for case, found in remote.outcomes(study.cases, lambda case: None)}


@pytest.fixture
def attempts(monkeypatch):
    """The level and the worker of each case that starts."""
    started, attempt = [], cluster.attempt

    def recording(study, case, **options):
        started.append((case.N, get_worker().name))
        return attempt(study, case, **options)

    monkeypatch.setattr(cluster, "attempt", recording)
    return started


def test_a_case_goes_only_to_a_worker_with_room_for_it(sgdg, local, attempts):
    add_worker(local, "small", 2)
    add_worker(local, "large", 6)
    config = write_config(dimension=1, exact="x^3", N="1..6")
    message = sgdg("run", config, "--scheduler", local.scheduler_address, code=2).stderr
    assert "N = 6: it needs a worker with about" in message
    assert sorted(each for each in attempts if each[0] > 1) == [(N, "large") for N in (2, 3, 4, 5)]
    assert [row["N"] for row in stored()["rows"]] == [1, 2, 3, 4, 5]


def test_a_run_says_that_it_waits_and_a_late_worker_refuses_what_is_too_large(local, attempts):
    told = []

    def start_one_soon(message):
        told.append(message)
        local.new_spec["options"]["memory_limit"] = 3 * GB
        local.loop.call_later(0.3, local.scale, 1)  # once the cases have been handed in

    found = outcomes(local, [1, 5], start_one_soon)
    assert told == [f"the scheduler at {local.scheduler_address} has no workers; waiting for one"]
    assert found[1].row.N == 1
    assert "the largest limit is" in str(found[5])
    assert [N for N, _ in attempts] == [1]


def test_the_threads_of_a_worker_share_its_memory(local, monkeypatch):
    running, most, attempt = set(), [], cluster.attempt

    def slow(study, case, **options):
        running.add(case.N)
        time.sleep(0.2)
        most.append(sum(running))
        running.remove(case.N)
        return attempt(study, case, **options)

    monkeypatch.setattr(cluster, "attempt", slow)
    add_worker(local, "one", 5, threads=3)
    assert len(outcomes(local, [2, 3, 4])) == 3
    assert max(most) == 4


def test_a_result_records_the_versions_of_the_workers(sgdg, local, monkeypatch):
    own = plan._versions()  # noqa: SLF001

    def versions():
        try:
            return own | {"numpy": f"of {get_worker().name}", "kernels": "remote"}
        except ValueError:
            return own

    monkeypatch.setattr(plan, "_versions", versions)
    add_worker(local, "one", 4)
    sgdg("run", write_config(), "--scheduler", local.scheduler_address)
    assert stored()["versions"] == own | {"numpy": "of one", "kernels": "remote"}


def test_a_worker_with_another_sgdg_computes_nothing(local, attempts, monkeypatch):
    def from_an_older_client(client, function, version, *arguments, **options):
        return submit(client, function, "0.9", *arguments, **options)

    submit = Client.submit
    monkeypatch.setattr(Client, "submit", from_an_older_client)
    add_worker(local, "one", 4)
    assert "not 0.9; install the same one" in str(outcomes(local, [1])[1])
    assert attempts == []


@pytest.mark.parametrize(("protocol", "cause"), [("tcp", "Timed out"), ("tls", "no certificate")])
def test_a_scheduler_that_cannot_be_reached(sgdg, monkeypatch, protocol, cause):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind((LOOPBACK, 0))
        address = "{}://{}:{}".format(protocol, *reserved.getsockname())
        message = sgdg("run", write_config(), "--scheduler", address, code=2).stderr
    assert message.startswith(f"error: cannot reach a Dask scheduler at {address}: {cause}")


def test_a_scheduler_that_dies_ends_the_run_with_one_line(folder):
    with ExitStack() as stack:

        def start(command, stderr):
            process = stack.enter_context(subprocess.Popen(command, stderr=stderr, text=True))
            stack.callback(process.kill)
            return process

        command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--no-dashboard"]
        command += ["--host", LOOPBACK, "--port", "0", "--dashboard-address", f"{LOOPBACK}:0"]
        scheduler = start([*command, "--scheduler-file", "s.json"], subprocess.DEVNULL)
        while not (Path("s.json").exists() and Path("s.json").read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(Path("s.json").read_text())["address"]
        run = start([*COMMAND, "run", write_config(), "--scheduler", address], subprocess.PIPE)
        assert "no workers" in run.stderr.readline()
        scheduler.kill()
        assert run.stderr.read() == f"error: the Dask scheduler at {address} has gone\n"
        assert run.wait() == 2
