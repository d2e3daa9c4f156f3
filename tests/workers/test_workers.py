"""Cases in other processes give the rows of a serial run."""

import multiprocessing
import subprocess
import sys
import time
from contextlib import ExitStack
from multiprocessing.connection import wait

import pytest
from distributed import Client, LocalCluster
from support import COMMAND, SINES, stored, untimed, write_config

from sgdg_cli import InputError, Solution
from sgdg_cli.linear.discrete import DiscreteProblem
from sgdg_cli.study.plan import Plan
from sgdg_cli.study.runners.base import Computed
from sgdg_cli.workers import local as workers
from sgdg_cli.workers.cluster import Cluster


def small_plan(levels):
    return Plan.from_keys({"dimension": 1, "exact": "x^3", "k": 1, "N": levels, "norms": "L2"})


def test_jobs_give_the_serial_rows_and_survive_a_failing_case(sgdg):
    config = write_config(series="[{k: 1}, {k: 2, sigma: 0.1}, {k: 2}]")
    sgdg("run", config, "--save-solutions", code=3)
    sgdg("run", config, "--jobs", 2, "--out", "jobs", "--save-solutions", code=3)
    assert untimed(stored("jobs/a.json")["rows"]) == untimed(stored()["rows"])
    assert Solution.load("jobs/a.series3-sparse-k2-N2.npz").k == 2


@pytest.mark.parametrize(("available", "together"), [(10**12, 2), (1, 1)])
def test_jobs_stay_within_the_memory(monkeypatch, available, together):
    monkeypatch.setattr(workers, "memory_available", lambda: available)
    plan = small_plan("1..3")
    started, running = [], []
    for ended, _ in enumerate(workers.in_processes(plan, plan.cases, started.append, 2, False)):
        running.append(len(started) - ended)
    assert max(running) == together


def test_a_process_that_dies_fails_its_case_alone():
    plan = Plan.from_keys({"dimension": 3, "exact": SINES, "k": 2, "N": [1, 7], "norms": "L2"})

    def watch(case):
        if case.N == 7:
            multiprocessing.active_children()[0].kill()

    outcomes = {
        case.N: found for case, found in workers.in_processes(plan, plan.cases, watch, 2, False)
    }
    assert isinstance(outcomes[7], InputError)
    assert isinstance(outcomes[1], Computed)


def test_processes_are_kept_between_cases_and_ended_after_the_last():
    plan, seen = small_plan("1..6"), set()

    def watch(case):
        seen.update(child.pid for child in multiprocessing.active_children())

    assert len(list(workers.in_processes(plan, plan.cases, watch, 2, False))) == 6
    assert len(seen) == 2
    assert multiprocessing.active_children() == []


def test_an_interrupt_ends_the_processes():
    plan = small_plan("1..6")

    def watch(case):
        if len(multiprocessing.active_children()) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(workers.in_processes(plan, plan.cases, watch, 2, False))
    assert multiprocessing.active_children() == []


def test_a_process_that_dies_while_it_sends_a_solution_is_replaced(monkeypatch):
    keys = {"dimension": 3, "study": "projection", "exact": SINES, "norms": "L2"}
    plan, killed = Plan.from_keys(keys | {"k": 3, "N": [1, 7]}), []

    def kill_once(pipes):
        ready = wait(pipes)  # the first bytes are here, and the rest cannot fit in the pipe
        if not killed:
            killed.extend(multiprocessing.active_children())
            killed[0].kill()
            killed[0].join()
        return ready

    monkeypatch.setattr(workers, "wait", kill_once)
    outcomes = workers.in_processes(plan, plan.cases, lambda case: None, 1, True)
    assert [type(outcome) for _, outcome in outcomes] == [InputError, Computed]


def test_a_cluster_gives_the_serial_rows_although_a_worker_dies_mid_case(sgdg):
    config = write_config(dimension=4, exact=SINES, k=2, N="5..7")
    with ExitStack() as stack:
        options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
        address = stack.enter_context(LocalCluster(n_workers=0, **options)).scheduler_address
        client = stack.enter_context(Client(address))

        def start(command):
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny"]
        worker += ["--host", "127.0.0.1", "--nthreads", "1", "--no-dashboard"]
        worker += ["--dashboard-address", "127.0.0.1:0"]
        processes = {name: start([*worker, "--name", name]) for name in ("one", "two")}
        client.wait_for_workers(2, timeout=120)
        run = start([*COMMAND, "run", config, "--scheduler", address, "--out", "cluster"])
        busy = []
        while not busy and run.poll() is None:
            states = client.run(
                lambda dask_worker: (dask_worker.name, len(dask_worker.state.executing))
            )
            busy = [name for name, executing in states.values() if executing]
            time.sleep(0.01)
        processes[busy[0]].kill()
        assert run.wait(timeout=300) == 0
    sgdg("run", config)
    assert untimed(stored("cluster/a.json")["rows"]) == untimed(stored()["rows"])


def sweep_with_references():
    keys = {
        "dimension": 1,
        "parameters": {"a": [1, 2]},
        "source": "exp(a*x)",
        "k": 1,
        "norms": "L2",
    }
    return Plan.from_keys(keys | {"series": [{"N": [1, 2]}, {"N": 3, "error_points": 3}]})


def test_one_process_takes_all_cases_of_a_reference(monkeypatch):
    worker_class = workers._Worker  # noqa: SLF001
    plan, started, start = sweep_with_references(), set(), worker_class.start

    def recording(worker, case):
        started.add((worker, case.swept))
        start(worker, case)

    monkeypatch.setattr(worker_class, "start", recording)
    found = dict(workers.in_processes(plan, plan.cases, lambda case: None, 3, False))
    assert len(started) == 2
    assert [found[case].row.errors for case in plan.cases] == [r.errors for r in plan.run().rows]


@pytest.mark.parametrize("on_cluster", [False, True])
def test_each_reference_is_solved_once(monkeypatch, on_cluster):
    plan, levels, solve = sweep_with_references(), [], DiscreteProblem.solve

    def recording(discrete, *arguments):
        levels.append(discrete.space.level)
        return solve(discrete, *arguments)

    def watch(case):
        return lambda stage: None

    monkeypatch.setattr(DiscreteProblem, "solve", recording)
    if on_cluster:
        options = {"processes": False, "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=2, host="127.0.0.1", protocol="tcp", **options) as local:
            cluster = Cluster(local.scheduler_address, plan, print, keep_solutions=False)
            found = dict(cluster.outcomes(plan.cases, watch))
    else:
        found = dict(workers.in_this_process(plan, plan.cases, watch))
    assert [found[case].row.place for case in plan.cases] == [case.place for case in plan.cases]
    assert levels.count(plan.config.reference_N) == 2
