"""Markdown for the descriptions that the MLflow UI shows."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

LONGEST = 5000
"""The characters that MLflow's schema allows in a description."""
CLASSIC_VIEW = "workflowType=machine_learning"
"""Without it, the UI's menus are those for language models."""


def text(words: object) -> str:
    """User text that stays text: the UI would otherwise load the images and frames that it names."""
    markup = r"[&<>\[\]*`|\\~#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|@(?=\w+\.)"
    return re.sub(markup, lambda match: f"&#{ord(match[0])};", " ".join(str(words).split()))


def bullets(title: str, lines: Iterable[str]) -> str:
    return marked_bullets(title, map(text, lines))


def marked_bullets(title: str, lines: Iterable[str]) -> str:
    """For lines that are Markdown already. Descriptions use lists, as the UI gives their tables no spacing."""
    items = "\n".join(f"- {line}" for line in lines)
    return f"{heading(title)}\n\n{items}" if items else ""


def heading(title: str) -> str:
    return f"#### **{text(title)}**"


def table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head, *lines = (f"| {' | '.join(map(text, row))} |" for row in (columns, *rows))
    return "\n".join([heading(title), "", head, "|" + "---|" * len(columns), *lines]) if lines else ""


def version_link(label: str, words: str | None = None) -> str:
    name, _, number = label.removeprefix("models:/").partition("/")
    return f"[{text(words or f'{name}, version {number}')}](#/models/{name}/versions/{number})"


def run_link(words: str, run: Any, artifact: str = "") -> str:
    """`run` is MLflow's RunInfo."""
    place = f"#/experiments/{run.experiment_id}/runs/{run.run_id}"
    return f"[{text(words)}]({place}{f'/artifacts/{artifact}' if artifact else ''}?{CLASSIC_VIEW})"


def fitting(blocks: Iterable[str], cut_short: str, room: int = LONGEST) -> str:
    """The blocks, as far as they fit in a description. `cut_short` says where the rest is."""
    whole = "\n\n".join(filter(None, blocks))
    if len(whole) <= room:
        return whole
    kept = whole[: room - len(cut_short) - 2].rpartition("\n")[0]
    return f"{re.sub(r'#### .*$', '', kept.rstrip()).rstrip()}\n\n{cut_short}"
