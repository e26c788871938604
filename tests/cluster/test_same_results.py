"""Whoever computes the blocks, and whatever dies meanwhile, the files are the same to the byte."""

import os
import re
import signal
from pathlib import Path

import pytest

from downturn.execution.resume import blocks_folder
from support.cli import downturn
from support.cluster_studies import PATH_BLOCKS, differing, every_workload, results
from support.ray_cluster import held_workers, probe_calls, started, wait_for, while_running

pytestmark = pytest.mark.xdist_group("ray")
OUT = Path("out")
WORKLOADS = ("Loans", "Paths", "Backtest", "Model search", "Rolling forecasts", "Portfolio", "Bank stress")


def test_every_workload_in_process_on_one_worker_and_on_two_nodes(cluster):
    run = ("run", every_workload(Path("study")), "--no-register", "--out")
    downturn(*run, "here")
    expected = results(Path("here"))
    assert {"ecl_by_loan.csv", "scenario_fan.csv", "stress_by_bank.csv"} < set(expected)

    said = downturn(*run, "one", "--cluster", cluster.address).stderr
    (shared_out,) = re.findall(r"blocks ran on 1 node\(s\) \((.*)\)", said)
    assert [name for name in WORKLOADS if name not in shared_out] == []
    assert differing(results(Path("one")), expected) == []

    with cluster.second_node():
        said = downturn(*run, "two", "--cluster", "auto", env={**os.environ, "RAY_ADDRESS": cluster.address}).stderr
    assert "blocks ran on 2 node(s)" in said
    assert differing(results(Path("two")), expected) == []


def test_killing_a_worker_and_then_a_whole_node(cluster, probed):
    (study, expected), orders = probed, cluster.orders
    (orders / "slow").touch()
    run = ("run", study, "--no-register", "--out", OUT, "--cluster", cluster.address)
    with cluster.second_node() as node, started(*run) as driver:

        def held_on(machine):
            return while_running(driver, lambda: held_workers(orders) & set(machine.processes()), "a busy worker")

        while_running(driver, lambda: probe_calls(orders) >= 3, "some blocks to finish")
        (orders / "hold").touch()
        (orders / "slow").unlink()
        held_on(node)
        (victim,) = held_on(cluster.head)
        os.kill(victim, signal.SIGKILL)
        wait_for(lambda: victim not in cluster.head.processes(), "the worker to die")
        held_on(cluster.head)
        node.kill()
        (orders / "hold").unlink()
        assert driver.wait(300) == 0, driver.log.read_text()
    assert probe_calls(orders) >= PATH_BLOCKS + 2
    assert differing(results(OUT), expected) == []


def test_resuming_after_the_driver_is_killed(cluster, probed):
    (study, expected), orders = probed, cluster.orders
    (orders / "slow").touch()
    run = ("run", study, "--no-register", "--out", OUT, "--cluster", cluster.address)
    with started(*run) as driver:
        while_running(driver, lambda: probe_calls(orders) >= 6 and any(blocks_folder(OUT).glob("*")), "kept blocks")
        (orders / "hold").touch()
        (worker,) = while_running(driver, lambda: held_workers(orders), "a busy worker")
        driver.kill()
    wait_for(lambda: worker not in cluster.head.processes(), "the orphaned worker to end")
    assert not OUT.exists()
    for order in orders.iterdir():
        order.unlink()

    said = downturn(*run, "--resume").stderr
    (done,) = map(int, re.findall(rf"Paths: resuming with (\d+) of {PATH_BLOCKS} blocks", said))
    assert done > 0 and probe_calls(orders) == PATH_BLOCKS - done
    assert differing(results(OUT), expected) == []
    assert not blocks_folder(OUT).exists()


def test_from_outside_the_cluster_by_ray_client(cluster, probed):
    study, expected = probed
    downturn("run", study, "--no-register", "--out", OUT, "--cluster", cluster.client_address)
    assert probe_calls(cluster.orders) == PATH_BLOCKS
    assert differing(results(OUT), expected) == []
