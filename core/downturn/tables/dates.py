"""Dates as people write them, read a column at a time so that the column settles what one cell cannot."""

import calendar
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pandas as pd

from downturn.errors import InputError

FIRST_YEAR, LAST_YEAR = 1600, 2299
EXAMPLES = "2026, 2026Q1, 2026-03 or 2026-03-31"

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 9)} | {"sept": 9}
_PIECES = {
    "<Y>": r"(?P<year>\d{4})",
    "<y>": r"'?(?P<year>\d{4}|\d\d)",
    "<m>": r"(?P<month>\d\d?)",
    "<d>": r"(?P<day>\d\d?)(?:st|nd|rd|th)?",
    "<name>": rf"(?P<month>{'|'.join(_MONTHS)})\.?",
    "<q>": r"(?:q|qtr|quarter) ?0?(?P<quarter>[1-4])",
    "<time>": r"(?:(?:t|,? |:)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?)?",
    "<weekday>": r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?",
    "~": r"[-/.,:_ ]{0,3}",
}
_FORMS = (
    r"<Y>(?:[.,]0+)?",
    r"<Y>~<q>",
    r"<q>~<y>",
    r"(?P<year>\d\d)~<q>",
    r"(?P<quarter>[1-4])q~<y>",
    r"<Y>(?:[-/]|~m)<m>",
    r"<Y>\.?(?P<month>\d\d)(?:\.0+)?",
    r"<m>[-/.]<Y>",
    r"<Y>~<name>",
    r"<name>~<y>",
    r"<Y>[-/.]<m>[-/.]<d><time>",
    r"<Y>(?P<month>\d\d)(?P<day>\d\d)(?:\.0+|t\d{4,6}z?)?",
    r"<Y>~<name>~<d><time>",
    r"<weekday><d>~<name>~<y><time>",
    r"<weekday><name>~<d>[-/, ]+<y><time>",
    r"(?P<day>\d\d?)(?P<either>[-/.]) ?<m>[-/.] ?<y><time>",
)


def _expand(form: str) -> str:
    return re.sub(r"(?<!P)<\w+>|~", lambda piece: _PIECES[piece[0]], form)


_PATTERNS = [re.compile(_expand(form), re.ASCII) for form in _FORMS]
_SERIAL = re.compile(r"([1-7]\d{4})(?:[.,]\d+)?", re.ASCII)
DATE_LIKE = "|".join(re.sub(r"\?P<\w+>", "?:", _expand(form)) for form in _FORMS)
"""Anything spelled as a date, valid or not. Match it ignoring case."""


class DateError(Exception):
    """Positions of the texts that cannot be read as dates, and why."""

    def __init__(self, positions: Sequence[int], cause: str) -> None:
        super().__init__(cause)
        self.positions, self.cause = list(positions), cause


@dataclass(frozen=True)
class _Written:
    year: int
    month: int
    day: int
    resolution: str
    """Y, Q, M or D."""
    either: str = ""
    """The separator of a date whose day and month may be the other way round."""
    serial: bool = False

    def swapped(self) -> "_Written":
        return replace(self, month=self.day, day=self.month) if self.either else self

    @property
    def valid(self) -> bool:
        year = self.year if self.year >= 100 else 2000 + self.year
        return (
            FIRST_YEAR <= year <= LAST_YEAR
            and 1 <= self.month <= 12
            and 1 <= self.day <= calendar.monthrange(year, self.month)[1]
        )


@dataclass(frozen=True)
class Dates:
    days: np.ndarray
    """The first day of each period, as datetime64[D]."""
    resolutions: np.ndarray
    """Y, Q, M or D, as each was spelled."""
    assumptions: tuple[str, ...] = ()

    def periods(self) -> list[pd.Period]:
        return [pd.Period(str(day), freq=str(code)) for day, code in zip(self.days, self.resolutions, strict=True)]


def parse_period(text: str) -> pd.Period:
    """A year, quarter, month or day, at the resolution at which it is written."""
    written = _read(text)
    if written is None or written.serial or not (written.valid or written.swapped().valid):
        raise InputError(f"{text!r} is not a date. Write it like {EXAMPLES}.")
    try:
        return parse_dates([text]).periods()[0]
    except DateError:
        raise InputError(f"{text!r} may have the day or the month first. Write it like 2026-03-31.") from None


def is_date(text: str, *, serials: bool = False) -> bool:
    """Whether a text is a real date under some reading."""
    written = _read(text)
    return written is not None and (serials or not written.serial) and (written.valid or written.swapped().valid)


def parse_dates(texts: Sequence[str], day_first: bool | None = None, *, periodic: bool = False) -> Dates:
    """Read the distinct texts of one column. `periodic` says that they are known to be months or longer apart."""
    if bad := [position for position, text in enumerate(texts) if not is_date(text, serials=True)]:
        raise DateError(bad, f"is not a date. Write it like {EXAMPLES}")
    dates = [written for text in texts if (written := _read(text)) is not None]
    assumptions = []
    if any(written.serial for written in dates):
        _check_serials(texts, dates)
        assumptions.append("numbers are read as Excel dates")
    if any(written.either for written in dates):
        _check_year_is_last(dates)
        if day_first is None:
            day_first, reason = _settle_order(dates, periodic)
            assumptions += [f"the {'day' if day_first else 'month'} is read first, since {reason}"] if reason else []
        dates = dates if day_first else [written.swapped() for written in dates]
    if short := sorted({written.year for written in dates if written.year < 100}):
        full = _full_years(short)
        dates = [replace(written, year=full.get(written.year, written.year)) for written in dates]
        assumptions.append(f"two-digit years are read as {min(full.values())} to {max(full.values())}")
    if bad := [position for position, written in enumerate(dates) if not written.valid]:
        raise DateError(bad, f"is not a date with the {'day' if day_first else 'month'} first. Check day_first")
    return Dates(
        np.array([date(written.year, written.month, written.day) for written in dates], dtype="datetime64[D]"),
        np.array([written.resolution for written in dates], dtype="U1"),
        tuple(assumptions),
    )


@lru_cache(maxsize=65536)
def _read(text: str) -> _Written | None:
    text = " ".join(re.sub("[\u2010-\u2014]", "-", text.lower()).replace("\u2019", "'").split())
    if serial := _SERIAL.fullmatch(text):
        day = date(1899, 12, 30) + timedelta(int(serial[1]))
        return _Written(day.year, day.month, day.day, "D", serial=True)
    parts = next((found.groupdict() for pattern in _PATTERNS if (found := pattern.fullmatch(text))), None)
    if parts is None or (len(parts["year"]) == 4 and int(parts["year"]) < FIRST_YEAR):
        return None
    year = int(parts["year"])
    if "quarter" in parts:
        return _Written(year, 3 * int(parts["quarter"]) - 2, 1, "Q")
    if "month" not in parts:
        return _Written(year, 1, 1, "Y")
    month = _MONTHS.get(parts["month"]) or int(parts["month"])
    return _Written(year, month, int(parts.get("day", 1)), "D" if "day" in parts else "M", parts.get("either", ""))


def _check_serials(texts: Sequence[str], dates: list[_Written]) -> None:
    serials = [position for position, written in enumerate(dates) if written.serial]
    if all(re.fullmatch(r"(19|20)\d\d[1-4]", texts[position]) for position in serials):
        raise DateError(serials, "may be an Excel date or a year and quarter. Write it like 2026Q1 or 2026-03-31")
    if any(written.resolution == "Y" for written in dates):
        raise DateError(serials, "is not a year, as others in the column are")


def _check_year_is_last(dates: list[_Written]) -> None:
    if all(written.either and written.year < 100 for written in dates) and len(dates) > 2:
        as_written = [(written.day, written.month, written.year) for written in dates]
        day_first = [(year, month, day) for day, month, year in as_written]
        month_first = [(year, day, month) for day, month, year in as_written]
        possible = all(month <= 12 and 1 <= last <= 31 for _, month, last in as_written)
        if possible and _in_order(as_written) and not _in_order(day_first) and not _in_order(month_first):
            raise DateError(range(len(dates)), "the year may be first or last. Write it with four digits")


def _in_order(values: list[tuple[int, int, int]]) -> bool:
    return sorted(values) in (values, values[::-1])


def _settle_order(dates: list[_Written], periodic: bool) -> tuple[bool, str]:
    """Whether the day is first, with the reason when it is an inference."""
    only_day = [position for position, written in enumerate(dates) if not written.swapped().valid]
    only_month = [position for position, written in enumerate(dates) if not written.valid]
    if only_day and only_month:
        rarer, first = (only_day, "day") if len(only_day) < len(only_month) else (only_month, "month")
        raise DateError(rarer, f"has the {first} first, unlike others in the column. Write them all one way")
    doubtful = [position for position, written in enumerate(dates) if written.either and written.day != written.month]
    if only_day or only_month or not doubtful:
        return not only_month, ""
    by_day, by_month = _is_regular(dates, periodic), _is_regular([written.swapped() for written in dates], periodic)
    if by_day != by_month:
        return by_day, "only that gives a regular series"
    if all(written.either in ("", ".") for written in dates):
        return True, "the dates are written with points"
    raise DateError(doubtful, "the day or the month may be first. Set day_first: true or false for this file")


def _is_regular(dates: list[_Written], periodic: bool) -> bool:
    """Whether the dates fall on one day of the month, mostly a month or a quarter apart."""
    months = sorted({12 * written.year + written.month for written in dates})
    if len(months) < 3 or len({written.day for written in dates}) > 1:
        return False
    steps = [later - earlier for earlier, later in pairwise(months)]
    # Within one year, 1/1, 1/2 and 1/3 are as likely to be three days running.
    monthly_is_safe = periodic or len(months) >= 12 or len({written.year for written in dates}) > 1
    return any(steps.count(step) >= 0.75 * len(steps) for step in ((1, 3) if monthly_is_safe else (3,)))


def _full_years(short: list[int]) -> dict[int, int]:
    """Centuries that keep the years together: the column starts after its widest gap, in 1950 to 2049 if it can."""
    gaps = [(year - before) % 100 for before, year in zip([short[-1], *short[:-1]], short, strict=True)]
    start = short[gaps.index(max(gaps))]
    first = (1900 if start >= 50 or start != short[0] else 2000) + start
    return {year: first + (year - start) % 100 for year in short}
