"""The history of a study: every series and variable on one index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from downturn.errors import InputError, Problems
from downturn.periods import Frequency
from downturn.series.frequency import to_frequency
from downturn.series.settings import HistoryFile, SeriesColumn, Variable
from downturn.series.transforms import LEVEL_KINDS, derive_history
from downturn.tables import RawTable, read_table


@dataclass(frozen=True, eq=False)
class Macro:
    observed: pd.DataFrame
    """All that the files hold, which may run past the reporting date."""
    columns: Mapping[str, SeriesColumn]
    variables: Mapping[str, Variable]

    @property
    def labels(self) -> dict[str, str]:
        """What the report calls each series."""
        headers = [spec.column for spec in self.columns.values()]
        labels = {name: variable.label or name.replace("_", " ") for name, variable in self.variables.items()}
        for name, spec in self.columns.items():
            telling = headers.count(spec.column) == 1 and " " in spec.column
            labels[name] = spec.label or (spec.column if telling else name.replace("_", " "))
        return labels

    def is_rate(self, name: str) -> bool:
        """Whether a series was declared with a unit, and so is held as a fraction."""
        return name in self.columns and self.columns[name].unit is not None


def read_macro(files: Sequence[HistoryFile], variables: Mapping[str, Variable], frequency: Frequency) -> Macro:
    """Read every file, convert to one frequency, and derive the variables."""
    problems = Problems()
    series: dict[str, pd.Series] = {}
    columns: dict[str, SeriesColumn] = {}
    for file in files:
        for name in file.columns.keys() & (columns.keys() | variables.keys()):
            problems.add(f"history: the name {name!r} is given to two series.")
        columns.update(file.columns)
        with problems.collecting():
            table = read_table(file, expect=[spec.column for spec in file.columns.values()])
            series.update(read_columns(table, file.columns, frequency, file.date, file.frequency))
    for name, variable in variables.items():
        is_rate = variable.source in columns and columns[variable.source].unit is not None
        if is_rate and any(step.kind in LEVEL_KINDS for step in variable.transform):
            problems.add(
                f"variables.{name}: a level is built from growth in percent, but the unit of {variable.source!r} "
                "turns it into a fraction. Remove that unit."
            )
    problems.raise_any()
    start, end = min(s.index[0] for s in series.values()), max(s.index[-1] for s in series.values())
    index = pd.period_range(start, end)
    observed = pd.DataFrame({name: values.reindex(index) for name, values in series.items()})
    return Macro(derive_history(observed, variables), columns, variables)


def read_columns(
    table: RawTable,
    columns: Mapping[str, SeriesColumn],
    frequency: Frequency,
    date: str | None,
    rows_of: Frequency | None,
) -> dict[str, pd.Series]:
    """Some columns of a table as series at the study's frequency."""
    problems = Problems()
    series = {}
    for name, spec in columns.items():
        with problems.collecting():
            header = table.require(spec.column)
            units = {header: spec.unit} if spec.unit else {}
            raw = table.series([header], date=date, frequency=rows_of or frequency, as_fractions=units)[header]
            place = f"{table.name}, column {header!r}"
            series[name] = to_frequency(raw, frequency, spec, place)
            if series[name].isna().all():
                raise InputError(f"{place}: holds no complete {frequency} value.")
    problems.raise_any()
    return series
