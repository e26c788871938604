"""The review from fit to rollback, on the embedded store and on a real server, and in MLflow's own UI."""

import json
import os
import signal
import subprocess
import sys
import traceback
from pathlib import Path
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

import downturn as sdk
from downturn.cli import main
from downturn_registry import Registry
from downturn_registry.registration import Registration
from downturn_registry.ui import answers
from support.browser import chromium_page
from support.cli import downturn
from support.governance import at_once, free_port, mlflow_client, running_server

PASSWORD = "s3cr3t@pass"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return sdk.init(tmp_path_factory.mktemp("starter") / "study")


@pytest.fixture(scope="module")
def _server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def server(_server, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", _server.uri)
    return _server


@pytest.fixture(params=["embedded", "server"])
def store(request):
    if request.param == "server":
        request.getfixturevalue("server")
    yield request.param
    assert Path(".downturn").exists() == (request.param == "embedded")


@pytest.fixture
def cli(capsys):
    """The command line within this process, which saves importing MLflow for each command."""

    def call(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        printed = "".join(capsys.readouterr())
        assert stop.value.code == status, printed
        return printed

    return call


def read(folder, name):
    return json.loads(Path(folder, f"{name}.json").read_text())


def test_from_fit_through_approval_and_production_to_rollback(store, study, cli):
    model = "starter.pd_adjuster"
    checks = ["--set", "governance.checks.pd_adjuster.rho.max=0.02"]
    production = ["--set", f"pd_adjuster=models:/{model}@champion", "--set", "cycle_index=null"]
    production += ["--set", "governance.production=true"]

    assert f"New model versions: starter.cycle_index/1, {model}/1" in cli("run", study, "--out", "fit", *checks)
    assert "has no @champion" in cli("run", study, "--out", "live", *production, status=2)
    assert "passed: rho is" in cli("models", "submit", model, "--by", "modeller")
    approve = ["models", "approve", f"{model}/1", "--reason", "Fit and signs are sound", "--by"]
    assert "cannot approve" in cli(*approve, "modeller", status=2)
    cli(*approve, "validator")

    cli("run", study, "--out", "live", *production)
    (used,) = read("live", "manifest")["models"]
    assert (used["source"], used["approved"]) == (f"models:/{model}/1", True)
    assert read("live", "summary")["ecl"] == read("fit", "summary")["ecl"]

    assert f"New model versions: {model}/2\n" in cli(
        "run", study, "--out", "refit", *checks, "--set", "pd_adjuster.rho=0.05"
    )
    assert "FAILED: rho is 0.05" in cli("models", "submit", f"{model}/2", "--by", "modeller")
    compared = cli("models", "compare", f"{model}@champion", f"{model}@challenger", "--study", study)
    totals = next(line for line in compared.splitlines() if line.startswith("Total")).split()[1:3]
    assert totals == [f"{read(folder, 'summary')['ecl']:,.0f}" for folder in ("fit", "refit")]
    approve = ["models", "approve", f"{model}/2", "--by", "validator", "--reason", "More prudent"]
    assert "record a waiver" in cli(*approve, status=2)
    cli(*approve, "--waiver", "Agreed by the committee")
    cli("run", study, "--out", "second", *production)
    assert read("second", "summary")["ecl"] == read("refit", "summary")["ecl"] != read("fit", "summary")["ecl"]
    assert "Reproduced" in cli("reproduce", "live")  # with version 1, although the alias has moved on

    before = cli("models", "history", model)
    second_live = Registry().history(model)["time"].iloc[-1]
    cli("models", "rollback", model, "--by", "validator", "--reason", "Overstates the cycle")
    cli("run", study, "--out", "third", *production)
    assert read("third", "summary")["ecl"] == read("fit", "summary")["ecl"]
    assert "no longer is" in cli("reproduce", "second")
    after = cli("models", "history", model)
    assert after.split()[: len(before.split())] == before.split() and "Overstates the cycle" in after
    assert f"models:/{model}/2" in cli("models", "history", model, "--as-of", second_live.isoformat())
    assert "none" in cli("models", "history", model, "--as-of", "2001-01-01")
    assert cli("models", "show", f"{model}@champion").count("Production run") == 2
    assert [model, "vasicek", "2", "rolled", "back", "1", "-"] in map(str.split, cli("models", "list").splitlines())

    mlflow_client().set_registered_model_alias(model, "champion", "2")
    assert "changed outside the review" in cli("run", study, "--out", "fourth", *production, status=2)
    cli("models", "repair", model)
    cli("models", "retire", f"{model}/2", "--reason", "Not coming back")
    cli("models", "submit", "starter.cycle_index")
    cli("models", "reject", "starter.cycle_index/1", "--reason", "Too few variables")
    assert "contains starter.cycle_index/1, which was rejected" in cli("run", study, "--out", "fourth", *production)


def test_two_runs_and_two_validators_at_once_lose_nothing(store, study):
    for name, rho in (("a", 0.03), ("b", 0.06)):
        sdk.run(study, name, overrides={"name": "race", "pd_adjuster.rho": rho}, register=False)
    code = """
import time
registry, me = Registry(), sys.argv[1]
registry.register(me)
for _ in range(3):
    registry.submit("race.cycle_index", by=f"modeller {me}")
while (registry.history("race.cycle_index")["action"] == "submitted").sum() < 6:
    time.sleep(0.02)
try:
    print(registry.approve("race.cycle_index@challenger", by=f"validator {me}", reason="Sound"))
except ValueError as refusal:
    print(refusal)
"""
    outcomes = at_once(code, "a", "b")
    assert sum(outcome.startswith("models:/") for outcome in outcomes) == 1, outcomes
    registry, client = Registry(), mlflow_client()
    assert list(registry.history("race.cycle_index")["action"]) == ["registered", *["submitted"] * 6, "approved"]
    assert len(client.search_model_versions("name = 'race.cycle_index'")) == 1
    assert list(client.get_registered_model("race.cycle_index").aliases) == ["champion"]
    assert registry.show("race.cycle_index@champion").count(": ECL ") == 2
    assert {registry.load(f"models:/race.pd_adjuster/{number}").fitted.rho[0] for number in (1, 2)} == {0.03, 0.06}
    runs = client.search_runs([client.get_experiment_by_name("race").experiment_id], "metrics.ecl > 0")
    assert {run.data.metrics["ecl"] for run in runs} == {read(name, "summary")["ecl"] for name in "ab"}


def test_an_unreachable_server_keeps_the_results_and_shows_no_password(study, server, cli):
    closed = f"127.0.0.1:{free_port()}"
    environment = os.environ | {"MLFLOW_TRACKING_URI": f"http://modeller:{quote(PASSWORD, safe='')}@{closed}"}
    done = downturn("run", study, "--out", "run", "--set", "name=later", status=1, env=environment)
    assert "Expected credit loss" in done.stdout
    assert f"http://{closed} failed: the connection was refused" in done.stderr
    assert "downturn models register run" in done.stderr
    assert "s3cr3t" not in done.stdout + done.stderr
    assert not [path for path in Path().rglob("*") if path.is_file() and b"s3cr3t" in path.read_bytes()]
    assert "later.pd_adjuster/1" in cli("models", "register", "run")


@pytest.mark.parametrize("scheme", ["http", "https", "postgresql", "nonsense"])
@pytest.mark.parametrize("form", ["{scheme}://user:{password}@{host}/x", "{scheme}://{host}/x?password={password}"])
def test_no_error_quotes_a_password(scheme, form, caplog, capfd):
    registry = Registry(form.format(scheme=scheme, password=quote(PASSWORD), host=f"127.0.0.1:{free_port()}"))
    with pytest.raises(sdk.DownturnError) as failure:
        registry.models()
    seen = "".join([repr(registry), caplog.text, *capfd.readouterr(), *traceback.format_exception(failure.value)])
    assert "s3cr3t" not in seen and "127.0.0.1" in str(failure.value)


@pytest.mark.parametrize("uri", ["http://user:s3cr3t/x@127.0.0.1:9", "http://127.0.0.1:9?password=s3cr3t@127.0.0.1:9"])
def test_an_address_whose_host_is_in_doubt_is_refused_unquoted(uri):
    with pytest.raises(sdk.InputError, match="write these as") as failure:
        Registry(uri)
    assert "s3cr3t" not in str(failure.value)


def test_credentials_in_the_address_name_the_account_and_are_stored_nowhere(study, server, cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server.uri.replace("://", f"://modeller:{PASSWORD}@"))
    printed = cli("run", study, "--out", "run", "--set", "name=private") + cli(
        "models", "submit", "private.pd_adjuster"
    )
    assert "modeller submitted" in cli("models", "approve", "private.pd_adjuster/1", "--reason", "Mine", status=2)
    assert server.uri in printed and "s3cr3t" not in printed + cli("ui")
    files = [path for folder in (Path(), server.folder) for path in folder.rglob("*") if path.is_file()]
    assert not [path for path in files if b"s3cr3t" in path.read_bytes()]


def test_a_server_that_hangs_or_dies_gives_a_clear_error_and_the_run_registers_later(study, server, cli, monkeypatch):
    sdk.run(study, "run", overrides={"name": "dying"}, register=False)
    with monkeypatch.context() as patch:
        patch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
        server.signal(signal.SIGSTOP)
        try:
            assert "it does not answer" in cli("models", "register", "run", status=1)
        finally:
            server.signal(signal.SIGCONT)
    with monkeypatch.context() as patch:
        register = Registration._register
        patch.setattr(Registration, "_register", lambda *arguments: (register(*arguments), server.kill()))
        failure = cli("models", "register", "run", status=1)
    server.start()
    assert "the connection was" in failure and "The results are kept" in failure
    printed = cli("models", "register", "run")
    assert "New model versions: dying.pd_adjuster/1\n  Existing model versions: dying.cycle_index/1" in printed
    client = mlflow_client()
    (run,) = client.search_runs([client.get_experiment_by_name("dying").experiment_id], "metrics.ecl > 0")
    assert "report.html" in [file.path for file in client.list_artifacts(run.info.run_id)]


@pytest.fixture
def ui_command():
    """`downturn ui`, started by calling this, which returns the address that it prints."""
    started, port = [], free_port()

    def start():
        command = [sys.executable, "-m", "downturn", "ui", "--port", str(port)]
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return next(line for line in started[0].stdout if line.startswith("Open")).split()[1]

    yield start
    for process in started:
        process.terminate()
        process.communicate(timeout=60)
        assert process.returncode == 0 and not answers(port)


def test_a_validator_understands_a_model_in_the_mlflow_ui(study, ui_command, monkeypatch):
    monkeypatch.setenv("LOGNAME", "validator")
    model, registry = "starter.pd_adjuster", Registry()
    fit = sdk.run(study, overrides={"governance.checks": {"vasicek": {"fit_correlation": {"min": 0.5}}}})
    registry.submit(model, by="modeller")
    registry.approve(f"{model}/1", by="validator", reason="Fit and signs are sound")
    registry.submit("starter.cycle_index", note=f"<img src='//127.0.0.1:{free_port()}/a'> ![b](/b) stays text")
    production = {"pd_adjuster": f"models:/{model}@champion", "cycle_index": None, "governance.production": True}
    sdk.run(study, overrides=production)
    diagnostics, address, requests = fit.models["pd_adjuster"].diagnostics, ui_command(), []

    def see(*texts):
        for text in texts:
            expect(page.get_by_text(text).first).to_be_visible(timeout=90_000)

    def follow(link):
        page.goto(address.partition("#")[0] + page.get_by_role("link", name=link).first.get_attribute("href"))

    with chromium_page(1280, 1200) as page:
        page.set_default_timeout(90_000)
        page.on("request", lambda request: requests.append(request.url))
        # MLflow greets a new browser with a notice, and with its Assistant open.
        page.add_locator_handler(page.get_by_role("dialog"), lambda notice: notice.get_by_label("Close").first.click())
        page.goto(address)
        page.get_by_role("link", name=model, exact=True).click()
        page.locator("[data-component-id='mlflow.assistant.chat_panel.close']").click()
        see("What was live when", "Approved by validator", "submitted by modeller")
        follow("Version 1")
        see("Status: approved, the champion", diagnostics.sample, *diagnostics.equations, *diagnostics.limits)
        see(f"rho: {diagnostics.metrics['rho']:.4g}", diagnostics.charts[0].title, "us_macro.csv")
        page.wait_for_function("[...document.images].some(i => i.src.includes('charts/') && i.naturalWidth > 100)")
        page.screenshot(path="version.png")
        version = page.url
        follow("starter.cycle_index, version 1")
        see("/a'> ![b](/b) stays text")
        page.goto(version)
        follow("Full card")
        see(diagnostics.tables[0].title)
        page.goto(version)
        follow("Metrics and settings")
        see("fit_correlation", "settings.credit_series")
        page.goto(version)
        follow("runs that used it")
        see("2 matching runs")
        page.get_by_role("link", name="starter 2009Q3").first.click()
        see("Production run", f"ECL {fit.summary['ecl']:,.0f}")
        assert page.get_by_role("link", name=f"{model}, version 1").get_attribute("href") in version
        follow("report")
        expect(page.frame_locator("iframe").get_by_text("Expected credit loss").first).to_be_visible(timeout=90_000)
    own = address.partition("#")[0]
    assert [url for url in requests if not url.startswith((own, "data:", "blob:"))] == []
