import shutil
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest

import downturn
from downturn import DownturnError, DownturnWarning, InputError
from downturn_registry import Registry, review
from downturn_registry.connection import Connection
from downturn_registry.journal import Journal
from support.governance import mlflow_client
from support.studies import small_study

PD, INDEX = "small.pd_adjuster", "small.cycle_index"


def production_run(model=f"models:/{PD}@champion", **changes):
    study = small_study() | {"cycle_index": None, "pd_adjuster": model, "governance": {"production": True}} | changes
    return downturn.run(study, register=False)


def model_file(number):
    source = mlflow_client().get_model_version(PD, number).source
    return Path(source.removeprefix("file://")) / "data" / "model.json"


@pytest.mark.parametrize("name", ["modeller", "Modeller", " modeller ", "\N{FULLWIDTH LATIN SMALL LETTER M}odeller"])
def test_the_submitter_cannot_approve_however_the_name_is_typed(registry, name):
    registry.submit(f"{PD}/1", by="modeller")
    with pytest.raises(InputError, match="cannot approve"):
        registry.approve(f"{PD}/1", by=name, reason="Sound")
    assert registry.champion(PD) is None


def test_a_second_submission_does_not_free_the_first_submitter(registry):
    registry.submit(f"{PD}/1")
    registry.submit(f"{PD}/1", by="colleague")
    with pytest.raises(InputError, match="cannot approve"):
        registry.approve(f"{PD}/1", reason="Sound")


def test_only_a_submitted_version_is_decided_and_only_with_a_reason(registry):
    for decide in (registry.approve, registry.reject):
        with pytest.raises(InputError, match="has not been submitted"):
            decide(f"{PD}/1", by="validator", reason="Because")
        with pytest.raises(InputError, match="say which version"):
            decide(PD, by="validator", reason="Because")
    registry.submit(f"{PD}/1", by="modeller")
    with pytest.raises(InputError, match="Give a reason"):
        registry.reject(f"{PD}/1", by="validator", reason="  ")
    registry.reject(f"{PD}@challenger", by="validator", reason="Too flat")
    with pytest.raises(InputError, match="is rejected"):
        registry.approve(f"{PD}/1", by="validator", reason="After all")
    assert mlflow_client().get_registered_model(PD).aliases == {}
    assert mlflow_client().get_model_version(PD, "1").tags["reason"] == "Too flat"


def test_a_failed_check_needs_a_waiver_which_is_recorded(registry):
    submission = registry.submit(PD, by="modeller")
    assert submission.version == f"models:/{PD}/3"
    assert [check.passed for check in submission.checks] == [False, True]
    assert "inside" in submission.checks[1].finding  # the index's threshold follows it into the PD model
    with pytest.raises(InputError, match=r"rho is 0.3 \(must be at most 0.2\)"):
        registry.approve(f"{PD}/3", by="validator", reason="Sound")
    registry.approve(f"{PD}/3", by="validator", reason="Sound", waiver="Prudent until June")
    assert "Waiver: Prudent until June" in registry.history(PD)["remarks"].iloc[-1]
    assert mlflow_client().get_model_version(PD, "3").tags["waiver"] == "Prudent until June"


def test_easing_a_threshold_is_on_record_and_does_not_clear_a_failed_submission(registry):
    registry.submit(f"{PD}/3", by="modeller")
    downturn.run(small_study(), overrides={"pd_adjuster.rho": 0.3})
    assert registry.history(PD)["action"].iloc[-1] == "thresholds changed"
    with pytest.raises(InputError, match="fails validation"):
        registry.approve(f"{PD}/3", by="validator", reason="Sound")


def test_misspelt_checks_do_not_pass_quietly(registry):
    checks = {"vasicek": {"rh": {"max": 1}}, "cycle_indx": {"warnings": {"max": 0}}}
    downturn.run(small_study(), "run", overrides={"governance.checks": checks}, register=False)
    with pytest.warns(DownturnWarning) as caught:
        registry.register("run")
    assert "cycle_indx matches no model of this run. Did you mean 'cycle_index'?" in str(
        caught.pop(DownturnWarning).message
    )
    (check,) = registry.submit(PD).checks
    assert not check.passed and "Did you mean 'rho'" in check.finding


def test_rollback_withdraws_approval_and_walks_back(registry, approved):
    approved(f"{PD}/1")
    with pytest.raises(InputError, match="no earlier champion"):
        registry.rollback(PD, reason="Wrong")
    approved(f"{PD}/2")
    assert registry.load(f"models:/{PD}/1").approved
    with pytest.raises(InputError, match="Choose 1"):
        registry.rollback(PD, to=3, reason="Wrong")
    assert registry.rollback(PD, reason="Wrong") == f"models:/{PD}/1"
    with pytest.raises(InputError, match="was rolled back"):
        production_run(f"models:/{PD}/2")
    with pytest.raises(InputError, match="no earlier champion"):
        registry.rollback(PD, reason="Forward again")


def test_retiring_the_champion_leaves_none_until_an_earlier_one_is_restored(registry, approved):
    approved(f"{PD}/1", f"{PD}/2")
    registry.retire(f"{PD}@champion", reason="Obsolete")
    with pytest.raises(InputError, match="has no @champion"):
        production_run()
    assert registry.rollback(PD, reason="Needed") == f"models:/{PD}/1"
    assert registry.load(f"models:/{PD}@champion").approved


def test_the_champion_as_of_any_moment(registry, approved):
    approved(f"{PD}/1", f"{PD}/2")
    registry.rollback(PD, reason="Wrong")
    history = registry.history(PD)
    first, second, back = history.loc[history["action"].isin(["approved", "rolled back"]), "time"]
    tick = timedelta(microseconds=1)
    moments = [first - tick, first, second - tick, second, back - tick, back, str(back.date()), "2001-01-01"]
    found = [registry.champion(PD, moment) for moment in moments]
    assert [uri and int(uri[-1]) for uri in found] == [None, 1, 1, 2, 2, 1, 1, None]
    with pytest.raises(InputError, match="is no date"):
        registry.champion(PD, "31/03/2026")


@pytest.mark.parametrize("target", ["1", "3"], ids=["to an earlier champion", "to an unreviewed version"])
def test_production_refuses_an_alias_moved_by_hand(registry, approved, target):
    approved(f"{PD}/1", f"{PD}/2")
    mlflow_client().set_registered_model_alias(PD, "champion", target)
    with pytest.raises(InputError, match="changed outside the review"):
        production_run()
    assert any("changed outside the review" in line for line in production_run(governance={}).warnings)
    with pytest.warns(DownturnWarning, match="changed outside the review"):
        assert registry.champion(PD) == f"models:/{PD}/2"
    assert registry.repair(PD) == ["@champion points to version 2"]
    assert production_run().models["pd_adjuster"].rho[0] == 0.1


def test_tags_edited_by_hand_approve_nothing(registry, approved):
    approved(f"{PD}/1", f"{INDEX}/1")
    client = mlflow_client()
    for key, value in client.get_model_version(PD, "1").tags.items():
        client.set_model_version_tag(PD, "2", key, value)
    client.set_registered_model_tag(PD, "history_run", client.get_registered_model(INDEX).tags["history_run"])
    with pytest.raises(InputError, match="not approved"):
        production_run(f"models:/{PD}/2")
    assert registry.load(f"models:/{PD}@champion").approved
    registry.repair(PD)
    tags = client.get_model_version(PD, "2").tags
    assert tags["status"] == "registered" and "approved_by" not in tags


def test_mlflow_refuses_to_rewrite_an_event_and_deleting_the_history_hides_nothing(registry, approved):
    approved(f"{PD}/1")
    client, before = mlflow_client(), registry.history(PD)
    run = client.get_registered_model(PD).tags["history_run"]
    with pytest.raises(Exception, match="Changing param values is not allowed"):
        client.log_param(run, "event.000004", "{}")
    client.delete_run(run)
    client.delete_registered_model_tag(PD, "history_run")
    registry.retire(f"{PD}/1", reason="Obsolete")
    assert registry.history(PD).iloc[:-1].equals(before)


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE params SET value = replace(value, 'validator', 'another')",
        "DELETE FROM params WHERE key = 'event.000004'",
    ],
)
def test_a_history_edited_in_the_database_is_noticed(registry, approved, edit):
    approved(f"{PD}/1")
    with closing(sqlite3.connect(".downturn/mlflow.db")) as database, database:
        database.execute(edit)
    with pytest.raises(DownturnError, match="altered or damaged"):
        production_run()


def test_a_deleted_version_stays_in_the_history(registry, approved):
    approved(f"{PD}/1", f"{PD}/2")
    mlflow_client().delete_model_version(PD, "2")
    for uri in (f"models:/{PD}@champion", f"models:/{PD}/2"):
        with pytest.raises(InputError, match="was deleted"):
            production_run(uri)
    registry.rollback(PD, reason="Lost")
    assert list(registry.history(PD)["action"])[-3:] == ["approved", "deleted", "restored"]
    assert production_run().models["pd_adjuster"].rho[0] == 0.05


def test_a_model_deleted_and_registered_anew_inherits_no_approval(registry, approved, runs):
    approved(f"{PD}/1")
    mlflow_client().delete_registered_model(PD)
    downturn.run(small_study(), overrides={"pd_adjuster.rho": 0.07})
    again = registry.load(f"models:/{PD}/1")
    assert again.fitted.rho[0] == 0.07 and not again.approved
    assert "approved" in set(registry.history(PD)["action"]) and registry.champion(PD) is None


def test_a_replaced_edited_or_lost_file_is_refused(registry, approved):
    approved(f"{PD}/1")
    original = model_file(1).read_text()
    shutil.copyfile(model_file(2), model_file(1))
    with pytest.raises(InputError, match="its file was replaced"):
        production_run()
    model_file(1).write_text(original.replace("0.05", "0.01"))
    with pytest.raises(InputError, match=f"models:/{PD}/1: the model does not match its checksum"):
        production_run()
    model_file(1).unlink()
    with pytest.raises(DownturnError, match="its file is missing"):
        production_run()


def test_a_pd_model_answers_for_the_index_inside_it(registry, approved):
    approved(f"{PD}/1")
    registry.submit(f"{INDEX}/1", by="modeller")
    registry.reject(f"{INDEX}/1", by="validator", reason="Wrong signs")
    assert not registry.submit(f"{PD}/2", by="modeller").passed
    assert any(f"contains {INDEX}/1, which was rejected" in warning for warning in production_run().warnings)


def test_a_study_that_redefines_a_stored_models_series_is_warned(registry, approved):
    approved(f"{PD}/1")
    assert not any("defines it" in warning for warning in production_run().warnings)
    history = small_study()["history"]
    history[0]["columns"]["gdp"] = {"column": "gdp", "unit": "percent"}
    assert any("defines it as 'gdp as a fraction" in warning for warning in production_run(history=history).warnings)


def test_a_writer_who_has_not_seen_the_latest_event_decides_again(registry):
    registry.submit(f"{PD}/1", by="modeller")
    with (connection := Connection()).open() as client:
        slower = Journal(connection, client, PD)
        registry.reject(f"{PD}/1", by="validator", reason="Too flat")
        with pytest.raises(InputError, match="is rejected"):
            slower.record(lambda history: review.approve(history.versions[1], [], "other", "Sound", ""))
        assert slower.record(lambda history: review.retire(history.versions[2], "Unused")).number == 6
    assert list(registry.history(PD)["action"])[3:] == ["submitted", "rejected", "retired"]


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("models:/small.pd_ajuster/1", "Did you mean 'small.pd_adjuster'"),
        (f"models:/{PD}/9", "Versions: 1, 2, 3"),
        (f"models:/{PD}", "say which version"),
        (f"models:/{PD}@champoin", "Did you mean 'champion'"),
        ("models:/o'brien loans/1", "names no model"),
    ],
)
def test_unknown_names_get_a_hint(registry, uri, message):
    with pytest.raises(InputError, match=message):
        registry.load(uri)


def test_reading_creates_no_store():
    with pytest.raises(InputError, match="There is no model store"):
        Registry().models()
    assert not list(Path().iterdir())


def test_comparison_gives_each_versions_ecl_on_the_same_book(registry, runs):
    overrides = {"provision.staging.notches": 1, "governance.production": True}
    comparison = registry.compare(f"{PD}/1", f"{PD}/2", small_study(), overrides=overrides)
    for column, rho in (("first", 0.05), ("second", 0.1)):
        refit = downturn.run(
            small_study(), overrides={"provision.staging.notches": 1, "pd_adjuster.rho": rho}, register=False
        )
        assert comparison.ecl.loc["Total", column] == refit.summary["ecl"]
        assert comparison.metrics.loc["rho", column] == pytest.approx(rho)
    assert comparison.ecl.loc["Total", "change"] != 0
    with pytest.raises(InputError, match="do not compare"):
        registry.compare(f"{PD}/1", f"{INDEX}/1")


def test_comparing_indices_under_a_stored_pd_model_is_flagged(registry):
    downturn.run(small_study(), overrides={"cycle_index.signs.house_prices": -1})
    assert registry.compare(f"{INDEX}/1", f"{INDEX}/2", small_study()).ecl.loc["Total", "change"] != 0
    frozen = registry.compare(f"{INDEX}/1", f"{INDEX}/2", small_study() | {"pd_adjuster": f"models:/{PD}/1"})
    assert any("Both give the same PDs" in warning for warning in frozen.warnings)
