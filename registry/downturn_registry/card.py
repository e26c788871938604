"""The model card: all that a validator needs to understand a version, on its page in the MLflow UI."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from downturn.exhibits import Table
from downturn.formatting import show
from downturn.interfaces.model import Fitted
from downturn.interfaces.store import nested_models
from downturn.report.page import Relabel
from downturn_registry import markdown
from downturn_registry.markdown import text
from downturn_registry.run_data import used_key

CARD_FILE = "card.md"


@dataclass(frozen=True)
class Card:
    fitted: Fitted
    entry: Mapping[str, Any]
    """The model's entry in the manifest."""
    manifest: Mapping[str, Any]
    series: Mapping[str, str]
    parts: Mapping[str, str]
    """Registered versions, by checksum."""
    charts: Mapping[str, str]
    """Titles, by path in the model's run."""
    model_run: Any
    study_run: Any

    def description(self) -> str:
        """As much as MLflow holds on the version's page, the most telling first."""
        rest = markdown.run_link("the full card", self.model_run, CARD_FILE)
        return markdown.fitting(self._essentials(), f"**Cut short here: see {rest}.**")

    def in_full(self) -> str:
        words = Relabel(self.manifest["labels"])
        tables = [_table(table, words) for table in self.fitted.diagnostics.tables]
        return "\n\n".join(filter(None, [*self._essentials(), *tables])) + "\n"

    def _essentials(self) -> Iterator[str]:
        diagnostics, labels = self.fitted.diagnostics, self.manifest["labels"]
        words = Relabel(labels)
        yield f"### {text(words(self.entry['title']))}"
        sample = f" Fitted on {diagnostics.sample}." if diagnostics.sample else ""
        method = f"Method: {self.fitted.plugin}, from {self.entry['package']}."
        origin = "" if self.entry["source"] == "fitted" else f" Loaded from the file {self.entry['source']}."
        yield text(f"{words(diagnostics.purpose)}{sample} {method}{origin}")
        yield " · ".join(self._links())
        yield markdown.bullets("Warnings", map(words, diagnostics.warnings or ["None from this fit."]))
        yield markdown.bullets("Equations", diagnostics.equations)
        for part in nested_models(self.fitted):
            name = markdown.version_link(self.parts[part.checksum]) if part.checksum in self.parts else "a model"
            yield f"It carries its own copy of {name} ({text(part.plugin)}), which its approval covers."
            said = [*part.diagnostics.equations, *(f"Warning: {words(line)}" for line in part.diagnostics.warnings)]
            yield "\n".join(f"- {text(line)}" for line in said)
        metrics = [(text(name), show(value)) for name, value in diagnostics.metrics.items()]
        yield markdown.table("Measures of the fit", ["Metric", "Value"], metrics)
        yield markdown.bullets("Limits", map(words, diagnostics.limits))
        for path, title in self.charts.items():
            yield f"#### {text(title)}\n![chart](get-artifact?path={path}&run_uuid={self.model_run.run_id})"
        series = [[text(cell) for cell in (name, labels.get(name, name), how)] for name, how in self.series.items()]
        yield markdown.table("Series", ["Name", "Meaning", "Defined as"], series)
        files = [
            (text(file["name"]), text(file["description"]), file["sha256"][:12]) for file in self.manifest["inputs"]
        ]
        yield markdown.table("Files read by the run that fitted it", ["File", "Read as", "SHA-256 begins"], files)

    def _links(self) -> list[str]:
        search = quote(f"params.`{used_key(self.entry['role'])}` = '{self.entry['checksum']}'")
        return [
            markdown.run_link("Full card, with tables", self.model_run, CARD_FILE),
            markdown.run_link("Metrics and settings", self.model_run),
            markdown.run_link("The run that fitted it", self.study_run),
            f"[This study's runs that used it](#/experiments/{self.study_run.experiment_id}/runs?searchFilter={search})",
        ]


def _table(table: Table, words: Relabel) -> str:
    def cells(row: Sequence[Any]) -> list[str]:
        shown = (show(cell, table.formats.get(name, "number")) for name, cell in zip(table.columns, row, strict=True))
        return [text(words(cell)) for cell in shown]

    body = markdown.table(
        text(words(table.title)), [text(words(name)) for name in table.columns], map(cells, table.rows)
    )
    return f"{body}\n\n{text(words(table.caption))}".rstrip()
