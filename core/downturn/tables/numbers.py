"""Numbers as people write them: separators, signs, brackets, currencies and percent."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from downturn.arrays import Flags, Floats
from downturn.tables.cells import CellError, Cells, is_missing, matches

_GAP = " \u00a0\u2009\u202f"
_GROUP = f"[{_GAP}'\u2019]"
_MINUS = "-\u2212\u2013"
_CURRENCY = (
    "(?:US|AU|A|CA|C|HK|NZ|S|R)?[$]|[£€¥₹₩₽₺₦]|USD|EUR|GBP|ZAR|CHF|JPY|CNY|INR|AUD|CAD|NZD|HKD|SGD|SEK|NOK|DKK|PLN|CZK"
    "|HUF|BRL|MXN|AED|SAR|NGN|KES|TRY|zł|kr[.]?|R"
)
_AFFIX = f"(?:[{_MINUS}+()%{_GAP}]|{_CURRENCY})*"
_EXPONENT = "(?:[eE][-+]?[0-9]+)?"
_DIGITS = f"[.,]?[0-9](?:(?:[0-9.,]|{_GROUP})*[0-9])?[.]?{_EXPONENT}"
NUMBER_LIKE = f"{_AFFIX}{_DIGITS}{_AFFIX}"
"""Anything that may be a number under some convention."""

RATING_CODE = "R[0-9]{1,2}"
"""R1 is far more often a grade than one rand."""

_PARTS = f"^(?P<before>{_AFFIX})(?P<digits>{_DIGITS})(?P<after>{_AFFIX})$"
_SIGNS = {"#": 1, "+#": 1, "-#": -1, "#-": -1, "(#)": -1}
_SAMPLE = 1000


def _valid(mark: str, other: str) -> str:
    grouped = [f"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+" for gap in (f"[{other}]", _GROUP)]
    lakhs = ["[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"] if other == "," else []
    return f"^(?:(?:{'|'.join(['[0-9]+', *grouped, *lakhs])})(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}$"


_VALID = {".": _valid(".", ","), ",": _valid(",", ".")}


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """In the units shown, so that 4.5% is 4.5. NaN where missing."""
    percent: Flags
    """Which cells carry a percent sign."""


def parse_numbers(cells: Cells, decimal: str | None, ask_table: Callable[[str], str | None]) -> Numbers:
    """Read a column. For one with only the likes of `1,234`, `ask_table` turns that separator into the decimal mark."""
    if cells.stored is None:
        numbers = _from_text(cells.text, decimal, ask_table)
    elif cells.all_stored:
        numbers = Numbers(cells.stored.copy(), np.zeros(len(cells.stored), dtype=bool))
    else:
        stored = ~np.isnan(cells.stored)
        written = _from_text(pc.if_else(stored, "", cells.text), decimal, ask_table)
        numbers = Numbers(np.where(stored, cells.stored, written.values), matches(cells.text, "%"))
    if (infinite := np.isinf(numbers.values)).any():
        raise CellError(infinite, "is not a finite number")
    return numbers


def decimal_marks_shown(cells: Cells) -> set[str]:
    """The decimal marks that a column of written numbers proves; none for any other column."""
    if cells.all_stored:
        return set()
    text = cells.text if cells.stored is None else cells.text.filter(np.isnan(cells.stored))
    text = text.filter(~is_missing(text))[: 20 * _SAMPLE]
    if not matches(text, f"^{NUMBER_LIKE}$").all():
        return set()
    point, comma = _readable(pc.extract_regex(text, _PARTS).field("digits"))
    if not (point | comma).all():
        return set()
    return {mark for mark, proof in ((".", point & ~comma), (",", comma & ~point)) if proof.any()}


def hundredths(values: Floats) -> Floats:
    """Percent as a fraction, to the digit: 14.07 gives the same float as the text 0.1407."""
    with np.errstate(over="ignore"):
        scaled = np.round(values * 1e10)
    return np.where((np.abs(scaled) < 2**53) & (scaled / 1e10 == values), scaled / 1e12, values / 100)


def _from_text(text: pa.Array, decimal: str | None, ask_table: Callable[[str], str | None]) -> Numbers:
    missing = is_missing(text)
    if missing.any():
        text = pc.if_else(missing, "0", text)
    if (plain := _plain(text, decimal)) is not None:
        return Numbers(np.where(missing, np.nan, plain), np.zeros(len(text), dtype=bool))

    parts = pc.extract_regex(text, _PARTS)
    if parts.null_count:
        raise CellError(parts.is_null().to_numpy(zero_copy_only=False), "is not a number")
    if (codes := matches(text, f"^{RATING_CODE}$")).any() and (codes | missing).all():
        raise CellError(codes, "is not a number")
    sign, percent = _read_affixes(parts.field("before"), parts.field("after"))
    digits = parts.field("digits")
    mark = _decimal_mark(digits, decimal, ask_table)
    digits = pc.replace_substring_regex(digits, f"[{',' if mark == '.' else '.'}]|{_GROUP}", "")
    values = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy()
    return Numbers(np.where(missing, np.nan, sign * values), percent)


def _plain(text: pa.Array, decimal: str | None) -> Floats | None:
    """The quick way, for a column as a program writes it. None when the column needs a closer look."""
    if decimal == "," or (decimal is None and matches(text[:_SAMPLE], ",").any()):
        if pc.any(pc.match_substring(text, ".")).as_py():
            return None
        text = pc.replace_substring(text, ",", ".")
    try:
        # Arrow is slow to fail on a long column, so try its start first.
        text[:_SAMPLE].cast(pa.float64())
        values = text.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    if np.isnan(values).any():
        return None
    if decimal is None and not _shows_point(text[:_SAMPLE]):
        has_point = pc.any(pc.match_substring(text, ".")).as_py()
        if has_point and not _shows_point(text):
            return None
    return values


def _shows_point(text: pa.Array) -> bool:
    return bool((matches(text, "[.]") & ~matches(text, "^[-+]?[1-9][0-9]{0,2}[.][0-9]{3}$")).any())


def _readable(digits: pa.Array) -> tuple[Flags, Flags]:
    return matches(digits, _VALID["."]), matches(digits, _VALID[","])


def _decimal_mark(digits: pa.Array, decimal: str | None, ask_table: Callable[[str], str | None]) -> str:
    point, comma = _readable(digits)
    if not (point | comma).all():
        raise CellError(~(point | comma), "is not a number")
    if decimal is not None:
        if not (readable := point if decimal == "." else comma).all():
            raise CellError(~readable, f"is not a number when decimal is {decimal!r}")
        return decimal
    if not point.all() and not comma.all():
        rarer, mark = (~point, "comma") if point.sum() >= comma.sum() else (~comma, "point")
        raise CellError(rarer, f"has a decimal {mark}, unlike others in the column. Write them all one way")
    if point.all() != comma.all():
        return "." if point.all() else ","
    doubtful = matches(digits, "[.,]")
    if not doubtful.any():
        return "."
    separators = "".join(mark for mark in ".," if matches(digits, f"[{mark}]").any())
    if len(separators) == 1 and (settled := ask_table(separators)) is not None:
        return settled
    raise CellError(
        doubtful, 'the separator may mark thousands or decimals. Set decimal: "." or decimal: "," for this file'
    )


def _read_affixes(before: pa.Array, after: pa.Array) -> tuple[Floats, Flags]:
    """The sign of each cell and whether it is in percent, worked out once for each distinct dressing."""
    encoded = pc.binary_join_element_wise(before, after, "#").dictionary_encode()
    codes = encoded.indices.to_numpy()
    signs, percents, currencies = [], [], []
    for affixes in encoded.dictionary.to_pylist():
        found = re.findall(_CURRENCY, affixes)
        bare = re.sub(f"[{_MINUS}]", "-", re.sub(f"{_CURRENCY}|[%{_GAP}]", "", affixes))
        signs.append(_SIGNS.get(bare, 0) if len(found) + affixes.count("%") <= 1 else 0)
        percents.append("%" in affixes)
        currencies.append(found[0] if found else "")
    sign = np.array(signs, dtype=np.float64)[codes]
    if (sign == 0).any():
        raise CellError(sign == 0, "is not a number")
    if len(used := list(dict.fromkeys(filter(None, currencies)))) > 1:
        other = np.array([currency not in ("", used[0]) for currency in currencies])
        raise CellError(other[codes], f"the column mixes currencies ({', '.join(used)}). Convert them to one")
    return sign, np.array(percents, dtype=bool)[codes]
