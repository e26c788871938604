import json
import os
import subprocess
import sys

import pytest

import downturn
from downturn.plugins import hooks
from downturn.plugins.catalogue import installed
from support.cli import downturn as cli

HEAVY = {"mlflow", "ray", "statsmodels", "numba", "arch", "matplotlib"}


@pytest.fixture(scope="module")
def with_example_plugin(root, tmp_path_factory):
    target = tmp_path_factory.mktemp("site")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "--target", target, root / "examples" / "plugin"], check=True
    )
    return {**os.environ, "PYTHONPATH": str(target)}


def test_an_outside_plugin_is_listed_selected_and_saved(with_example_plugin, tmp_path):
    assert "[downturn-single-variable 1.0]" in cli("plugins", env=with_example_plugin).stdout
    study = downturn.init("study")
    index = "cycle_index={model: single_variable, variable: gdp_growth, sign: -1}"
    cli("run", study, "--out", "run", "--no-register", "--set", index, env=with_example_plugin)
    losses = json.loads((tmp_path / "run" / "summary.json").read_text())["ecl_by_scenario"]
    assert losses["Double dip"] > losses["Slow recovery"] > losses["Strong recovery"]
    with pytest.raises(downturn.InputError, match="no installed plugin offers a cycle index named 'single_variable'"):
        downturn.load_model("run/models/pd_adjuster.json")


def test_the_outside_plugin_conforms(with_example_plugin):
    program = (
        "from downturn.testing import check_cycle_index; from downturn_single_variable import SingleVariable\n"
        "check_cycle_index(SingleVariable(variable='gdp', sign=-1)); print('right sign passes')\n"
        "check_cycle_index(SingleVariable(variable='gdp', sign=1))"
    )
    done = subprocess.run([sys.executable, "-c", program], env=with_example_plugin, capture_output=True, text=True)
    assert "right sign passes" in done.stdout
    assert "AssertionError: a high Z must be good" in done.stderr


def test_an_allow_list_keeps_other_plugins_out(with_example_plugin):
    listed = cli("plugins", env={**with_example_plugin, "DOWNTURN_PLUGINS": ""}).stdout
    assert "vasicek" in listed
    assert "single_variable" not in listed


def test_a_broken_plugin_is_named_and_stops_nothing_else(tmp_path):
    (tmp_path / "broken-1.dist-info").mkdir()
    (tmp_path / "broken-1.dist-info" / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (tmp_path / "broken-1.dist-info" / "entry_points.txt").write_text("[downturn]\nbroken = no_such_module\n")
    done = cli("plugins", env={**os.environ, "PYTHONPATH": str(tmp_path)})
    assert "vasicek" in done.stdout
    assert "broken:broken failed to load (ModuleNotFoundError" in done.stderr


@pytest.mark.parametrize(
    ("command", "unwanted"), [("--help", HEAVY | {"numpy", "pandas", "pydantic"}), ("plugins", HEAVY)]
)
def test_help_and_discovery_import_no_heavy_library(command, unwanted):
    log = cli(command, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "pluggy" in imported
    assert not imported & unwanted
    assert "failed to load" not in log


@pytest.mark.parametrize("hook", [name for name in vars(hooks) if name.startswith("downturn_")])
def test_every_hook_is_documented_and_has_a_built_in(hook, root):
    assert f"`{hook}" in (root / "docs" / "plugins.md").read_text()
    plugins = installed("downturn.commands" if hook == "downturn_commands" else "downturn")
    assert getattr(plugins.hooks.hook, hook).get_hookimpls()
