"""Series from the public files, against pandas told exactly how each is laid out."""

import numpy as np
import pandas as pd
import pytest

from downturn.tables import TableSource, read_table

FRED = ["CORCCACBS", "DRALACBS", "DRBLACBS", "DRCCLACBS", "DRSFRMACBS", "GDP", "fred_GDPC1"]


@pytest.mark.parametrize(
    ("file", "code"),
    [
        *((f"us/{name}.csv", "Q") for name in FRED),
        ("us/UNRATE.csv", "M"),
        ("us/fred_UNRATE.csv", "M"),
        ("us/FRED-QD.csv", "Q"),
        ("uk/nationwide_data.csv", "Q"),
        ("za/gdp.csv", "Q"),
        ("za/prime_rate.csv", "M"),
    ],
)
def test_series_and_their_frequency(shared, file, code):
    path = shared / "data" / file
    expected = pd.read_csv(path, index_col=0, skiprows=[1, 2] if "QD" in file else [])
    series = read_table(path).series(list(expected.columns))
    assert series.index.equals(pd.PeriodIndex(expected.index, freq=code))
    np.testing.assert_allclose(series, expected, rtol=1e-14)


@pytest.mark.parametrize("file", ["ons_cpi_index_series", "unemployment_rate_seasonally_adjusted_percentage"])
@pytest.mark.parametrize(("frequency", "pattern"), [("annual", ""), ("quarterly", r" Q\d"), ("monthly", " [A-Z]{3}")])
def test_each_frequency_of_an_ons_file(shared, file, frequency, pattern):
    path = shared / "data" / "uk" / f"{file}.csv"
    cells = pd.read_csv(path, header=None, index_col=0)[1]
    expected = cells[cells.index.str.fullmatch(r"\d{4}" + pattern)]
    series = read_table(path).series([cells["CDID"], cells["Title"], "value"], frequency=frequency)
    assert list(series.index) == [pd.Period(text.replace(" Q", "Q")) for text in expected.index]
    for _, values in series.items():
        np.testing.assert_array_equal(values, expected.astype(float))


def test_the_loan_book(shared):
    table = read_table(shared / "data/loans/lendingclub_2018q1.csv")
    assert table.numbers("balance").sum() == pytest.approx(144_589_166.10, abs=0.005)
    assert table.fractions("Interest Rate", unit="percent", setting="unit")[0] == 0.1407
    assert set(table.periods("issue_month").astype(str)) == {"2018-01", "2018-02", "2018-03"}


def test_both_blocks_of_the_sp_matrix(shared):
    tables = [read_table(TableSource(file=shared / "data/ratings/sp 2017.csv", block=block)) for block in (1, 2)]
    percent, fractions = (np.array([table.numbers(name) for name in table.columns[1:]]) for table in tables)
    assert percent.shape == (18, 17)
    np.testing.assert_allclose(percent / 100, fractions, atol=1e-12)
