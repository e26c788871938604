import pandas as pd
import pytest

import downturn
from support.books import loan, pd_table
from support.studies import small_study

LOANS = pd.DataFrame(
    [
        loan(loan_id=name, segment=segment, balance=balance, lgd=lgd, rate=0, remaining_months=12)
        for name, segment, balance, lgd in [("a", "cars", 1000, 0.1), ("b", "cars", 1000, 0.3), ("c", "cards", 500, 1)]
    ]
)


def with_overlays(*overlays):
    usual = {"reason": "Floods", "owner": "Credit committee", "expiry": "2025-12-31"}
    overrides = {"reporting_date": "2025-12-31", "close.overlays": [{**usual, **overlay} for overlay in overlays]}
    return downturn.ecl(LOANS, pd_table({"s": {"A": [0.1]}}), "annual", overrides=overrides)


@pytest.mark.parametrize(
    ("overlays", "expected"),
    [
        ([{"amount": 100, "scope": {"segment": "cars"}}], [25, 75, 0]),
        ([{"amount": 100, "allocate_by": "balance"}], [40, 40, 20]),
        ([{"factor": 11}], [112.5, 337.5, 450]),
        ([{"amount": -60, "allocate_by": "balance"}], [-10, -30, -20]),
        ([{"factor": 1.5}, {"factor": 0.9, "scope": {"loan_id": ["c"], "stage": 1}}], [5, 15, 20]),
    ],
)
def test_overlays_are_allocated_and_kept_apart(overlays, expected):
    result = with_overlays(*overlays)
    by_loan = result.tables["ecl_by_loan"]
    assert list(by_loan["ecl"]) == pytest.approx([10, 30, 50])
    assert list(by_loan["overlay"]) == pytest.approx(expected)
    assert (result.summary["ecl"], result.summary["allowance"]) == pytest.approx((90, 90 + sum(expected)))
    assert result.tables["overlays"]["overlay"].sum() == pytest.approx(sum(expected))


@pytest.mark.parametrize(
    ("overlay", "message"),
    [
        ({"amount": 1, "expiry": "2025-12-30"}, "expired on 2025-12-30"),
        ({"amount": 1, "expiry": "2025Q3"}, "expired"),
        ({"amount": 1, "factor": 2}, "exactly one"),
        ({"amount": 1, "owner": " "}, "owner"),
        ({"amount": 1, "scope": {"segment": "car"}}, "Did you mean 'cars'"),
        ({"amount": 1, "scope": {"stage": 3}}, "holds no loan"),
        ({"amount": -100}, "below zero"),
        ({"factor": 28}, "above the exposure"),
    ],
)
def test_faulty_overlays(overlay, message):
    with pytest.raises(downturn.InputError, match=message):
        with_overlays(overlay)


@pytest.fixture(scope="module")
def closed():
    return downturn.run({**small_study(), "close": {}}, register=False)


def rerun(study=None, **overrides):
    return downturn.run(study or small_study(), overrides=overrides, register=False).summary["ecl"]


def test_sensitivities_equal_full_reruns(closed):
    shocks = closed.tables["sensitivities"].groupby(["kind", "subject"])["ecl"].first()
    assert shocks["scenario", "bad"] == pytest.approx(rerun(small_study(weights=(0, 0, 1))))
    assert shocks["weights", "bad"] == pytest.approx(rerun(small_study(weights=(0.2, 0.4, 0.4))))
    assert shocks["staging", "Notches for stage 2"] == pytest.approx(rerun(**{"provision.staging.notches": 1}))
    study = small_study()
    study["scenarios"][0]["file"]["unemployment"] += study["history"][0]["file"]["unemployment"].std()
    assert shocks["macro", "unemployment"] == pytest.approx(rerun(study))
    assert shocks["macro", "Collateral values"] < closed.summary["ecl"] < shocks["macro", "unemployment"]


def test_grades_and_stages_add_up(closed):
    grades = closed.tables["ecl_by_grade"]
    assert list(grades["grade"].unique()) == ["A", "B", "C", "E"]
    expected = closed.tables["ecl_by_loan"].query("grade == 'E' and stage == 2")[["balance", "exposure", "ecl"]].sum()
    assert grades.query("grade == 'E' and stage == 2")[expected.index].sum().to_dict() == pytest.approx(
        expected.to_dict()
    )
    assert grades["ecl"].sum() == pytest.approx(closed.summary["ecl"])


def test_peaks_and_troughs(closed):
    path = closed.tables["scenarios"].query("scenario == 'bad'").set_index("date")["house_price_level"]
    shape = closed.tables["scenario_shapes"].set_index(["variable", "scenario"]).loc["house_price_level", "bad"]
    assert list(shape) == [pytest.approx(path.mean()), path.max(), path.idxmax(), path.min(), path.idxmin()]
