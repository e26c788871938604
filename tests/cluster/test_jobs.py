import json
import os
import re
import shutil
import socket
from pathlib import Path

import pytest
import requests

import downturn as sdk
from downturn_cluster.authentication import using_token
from downturn_cluster.jobs import Jobs, bundle
from downturn_registry import Registry
from support.cli import downturn
from support.cluster_studies import PATH_BLOCKS, differing, results
from support.ray_cluster import free_port, held_workers, probe_calls, require_closed_network, wait_for

pytestmark = pytest.mark.xdist_group("ray")
PASSWORD = "correct-horse-battery"


@pytest.fixture
def jobs(cluster):
    with using_token(cluster.token):
        return Jobs(cluster.dashboard)


def command(cluster, *arguments, status=0, **variables):
    return downturn("jobs", *arguments, "--address", cluster.dashboard, status=status, env={**os.environ, **variables})


def test_a_job_runs_registers_its_models_and_is_fetched(cluster, probed):
    study, expected = probed
    laptop = shutil.copytree(study.parent, Path("laptop"))
    (laptop / "salaries.csv").write_text("not named by the study")
    store = Registry("sqlite:///server.db")
    with store._connection.open(create=True), store.ui(free_port()) as server:
        login = {"MLFLOW_TRACKING_URI": server.replace("//", f"//me:{PASSWORD}@"), "MLFLOW_TRACKING_TOKEN": PASSWORD}
        sent = command(cluster, "submit", laptop, **login)
        job = sent.stdout.strip()
        shutil.rmtree(laptop)
        log = command(cluster, "logs", job, "--follow").stdout
        assert {"starter.cycle_index", "starter.pd_adjuster"} < set(Registry(server).models()["model"])
    assert f"MLflow: {server}\n" in log and f"Paths {PATH_BLOCKS}" in log
    assert sent.stderr.count("Uploading") == 5 and "salaries" not in sent.stderr
    assert re.search(rf"^{job}  succeeded .* starter$", command(cluster, "status").stdout, re.MULTILINE)

    command(cluster, "fetch", job, "--out", "out")
    assert differing(results(Path("out")), expected) == [] and Path("out/report.html").is_file()
    inputs = json.loads(Path("out/manifest.json").read_text())["inputs"]
    assert all(entry["path"].startswith(str(cluster.folder)) for entry in inputs)
    assert "already holds results" in command(cluster, "fetch", job, "--out", "out", status=2).stderr

    details = requests.get(f"{cluster.dashboard}/api/jobs/{job}", headers={"Authorization": f"Bearer {cluster.token}"})
    stored = [path for path in cluster.folder.rglob("*") if path.is_file()]
    assert any(path.name == "job.json" for path in stored) and not any(path.name == "salaries.csv" for path in stored)
    for content in (details.content, log.encode(), sent.stderr.encode(), *(path.read_bytes() for path in stored)):
        assert PASSWORD.encode() not in content and cluster.token.encode() not in content

    (archive,) = cluster.folder.glob(f"session_2*/logs/downturn/{job}/run.zip")
    archive.write_bytes(archive.read_bytes()[:-1] + b"!")
    assert "arrived damaged" in command(cluster, "fetch", job, "--out", "again", status=1).stderr
    assert not Path("again").exists()


def test_a_stopped_job_is_resumed_with_its_book_read_on_the_cluster(cluster, jobs, probed):
    (study, expected), orders = probed, cluster.orders
    laptop = shutil.copytree(study.parent, Path("laptop"))
    Path("volume").mkdir()
    (laptop / "synthetic_loans.csv").rename("volume/synthetic_loans.csv")
    submit = ("submit", laptop, "--no-register", "--cluster-data-dir", Path("volume").resolve())
    (orders / "slow").touch()
    job = command(cluster, *submit).stdout.strip()
    wait_for(lambda: probe_calls(orders) >= 6 and any(cluster.folder.glob(f"*/downturn/{job}/.run.blocks/*")), "blocks")
    (orders / "hold").touch()
    (worker,) = wait_for(lambda: held_workers(orders), "a busy worker")
    with pytest.raises(sdk.DownturnError, match="still running"):
        jobs.fetch(job, "out")

    assert command(cluster, "stop", job).stdout == f"{job}  stopped\n"
    wait_for(lambda: worker not in cluster.head.processes(), "the job's worker to end")
    with pytest.raises(sdk.DownturnError, match="stopped before it had results"):
        jobs.fetch(job, "out")
    for order in orders.iterdir():
        order.unlink()

    log = command(cluster, *submit, "--resume", job, "--out", "out").stdout
    assert "Paths: resuming with" in log and probe_calls(orders) < PATH_BLOCKS
    assert differing(results(Path("out")), expected) == []


def test_a_job_refuses_a_stale_copy_of_a_large_file(jobs, monkeypatch):
    study = sdk.init("laptop")
    volume = shutil.copytree("laptop", Path("volume").resolve())
    with (volume / "synthetic_loans.csv").open("a") as book:
        book.write("\n")
    monkeypatch.setattr(bundle, "LARGEST_UPLOAD_BYTES", 30_000)
    status = jobs.wait(jobs.submit(study, cluster_data_dir=volume, register=False))
    assert (status.state, status.exit_status) == ("failed", 2)
    assert status.problem.startswith("synthetic_loans.csv: the cluster's copy")


def test_a_job_with_nowhere_to_register_fails_at_its_start(cluster):
    done = command(cluster, "submit", sdk.init("laptop"), "--follow", status=2)
    assert "Error: The job has no MLflow server" in done.stdout and "failed" in done.stderr


def test_a_wrong_token_and_an_unknown_job(cluster, jobs):
    assert "did not accept this client" in command(cluster, "status", status=1, RAY_AUTH_TOKEN="wrong").stderr
    for name in ("downturn-000000000000", "../version"):
        with pytest.raises(sdk.InputError, match="has no downturn job"):
            jobs.status(name)


def test_the_address_given_comes_before_the_environment(cluster, monkeypatch):
    monkeypatch.setenv("RAY_API_SERVER_ADDRESS", cluster.dashboard)
    with using_token(cluster.token), socket.socket() as closed:
        Jobs().statuses()
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(sdk.DownturnError, match="No Ray dashboard answers"):
            Jobs(f"127.0.0.1:{closed.getsockname()[1]}").statuses()


@pytest.mark.parametrize("address", [f"https://me:{PASSWORD}@head", "ray://head:10001", "head", "head:port"])
def test_what_is_no_dashboard(address):
    require_closed_network()
    with pytest.raises(sdk.InputError, match="--address") as caught:
        Jobs(address)
    assert PASSWORD not in str(caught.value)
