"""Markdown for the descriptions that the MLflow UI shows."""

import re
from collections.abc import Iterable, Sequence

LONGEST = 5000
"""The characters that MLflow's schema allows in a description."""


def text(words: object) -> str:
    """User text that stays text: the UI would otherwise load the images and frames that it names."""
    markup = r"[&<>\[\]*`|\\~#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|@(?=\w+\.)"
    return re.sub(markup, lambda match: f"&#{ord(match[0])};", " ".join(str(words).split()))


def bullets(title: str, lines: Iterable[str]) -> str:
    items = "\n".join(f"- {text(line)}" for line in lines)
    return f"#### {title}\n\n{items}" if items else ""


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """The cells are Markdown already."""
    lines = [f"| {' | '.join(row)} |" for row in rows]
    head = [f"#### {title}", "", f"| {' | '.join(columns)} |", "|" + "---|" * len(columns)]
    return "\n".join([*head, *lines]) if lines else ""


def version_link(label: str, words: str | None = None) -> str:
    name, _, number = label.removeprefix("models:/").partition("/")
    return f"[{text(words or f'{name}, version {number}')}](#/models/{name}/versions/{number})"


def run_link(words: str, run: object, artifact: str = "") -> str:
    """`run` is MLflow's RunInfo."""
    place = f"#/experiments/{run.experiment_id}/runs/{run.run_id}"  # type: ignore[attr-defined]
    return f"[{text(words)}]({place}{f'/artifacts/{artifact}' if artifact else ''})"


def fitting(blocks: Iterable[str], cut_short: str) -> str:
    """The blocks, as far as they fit in a description. `cut_short` says where the rest is."""
    whole = "\n\n".join(filter(None, blocks))
    if len(whole) <= LONGEST:
        return whole
    kept = whole[: LONGEST - len(cut_short) - 2].rpartition("\n")[0]
    return f"{re.sub(r'#### .*$', '', kept.rstrip()).rstrip()}\n\n{cut_short}"
