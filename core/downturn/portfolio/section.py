"""The portfolio simulation as the report shows it."""

from typing import Any

import pandas as pd

from downturn.exhibits import Band, Chart, Line, NumberFormat, Section, Table
from downturn.formatting import in_unit, show
from downturn.periods import PERIOD_NAME, periods_per_year
from downturn.portfolio.outcome import Outcome, by_date

_MOST_SCENARIOS_DRAWN = 8
_UNITS = {"millions": 1e6, "thousands": 1e3, "": 1.0}


def portfolio_findings(outcome: Outcome, currency: str) -> list[str]:
    def money(amount: float) -> str:
        return f"{currency} {show(amount, 'amount')}".strip()

    summary, findings = outcome.summary(), []
    book = "a simulated, synthetic book" if outcome.is_synthetic else "the simulated book"
    if test := summary.get("backtest"):
        short = f"fall short at {test['dates_short']} of" if test["dates_short"] else "are enough at all"
        findings.append(
            f"In a backtest on {book} with models frozen in {test['cut_off']}, provisions for the next year's losses "
            f"{short} {test['dates']} dates."
        )
    if forecast := summary.get("forecast"):
        charges = sorted((figures["pnl_charge"], name) for name, figures in forecast.items())
        low, high = (f"{money(charge)} ({name})" for charge, name in (charges[0], charges[-1]))
        findings.append(
            f"To the end of the scenarios, with new lending, the charge to profit and loss for {book} "
            + (f"is {low}." if low == high else f"ranges from {low} to {high}.")
        )
    return findings or [
        f"Along the cycle since {summary['start']}, the provision of {book} peaks at "
        f"{money(summary['peak_provision'])} in {summary['peak_provision_date']}."
    ]


def portfolio_section(outcome: Outcome, currency: str) -> Section:
    summary, period = outcome.summary(), PERIOD_NAME[outcome.frequency]
    loans = f"{outcome.loans:,} {'synthetic ' if outcome.is_synthetic else ''}loans"
    times = "once" if outcome.settings.replications == 1 else f"{outcome.settings.replications:,} times"
    content: list[str | Section] = [
        f"A book of {loans} is simulated {times}. Each {period}, loans change grade, "
        "default or are repaid as the credit cycle index dictates, and each leaver is replaced by a new loan. The "
        "defaults are simulated, not observed. Lines and tables show the mean; ranges show only borrowers' own luck, "
        "not doubt about the economy or the models." + (f" Amounts are in {currency}." if currency else ""),
        _history(outcome, summary, currency),
    ]
    if outcome.backtest is not None:
        content.append(_backtest(outcome, outcome.backtest, summary["backtest"], currency))
    if outcome.forecast is not None:
        content.append(_forecast(outcome, summary["forecast"], currency))
    return Section(title="Portfolio simulation", content=tuple(content))


def _history(outcome: Outcome, summary: dict[str, Any], currency: str) -> Section:
    table, means = outcome.history, by_date(outcome.history)
    period = PERIOD_NAME[outcome.frequency]
    shares = [_line(f"Stage {stage}", means[f"exposure_stage_{stage}"] / means["exposure"]) for stage in (2, 3)]
    losses = [_line("Provision", means["provision"]), _line(f"Write-offs a {period}", means["write_off"])]
    content = (
        f"Had this book been held since {summary['start']}, {show(summary['annual_default_rate'], 'percent')} of it "
        f"would have defaulted a year on average. Its provision peaks at {show(summary['peak_provision'], 'amount')} "
        f"in {summary['peak_provision_date']}. Each provision assumes that the economy of its date lasts one more "
        f"{period} and then returns to normal. The models were fitted on this same history.",
        _chart(
            outcome,
            "Default rate",
            "",
            [_line("Default rate", means["default_rate"])],
            _band(table, "default_rate", "Default rate"),
            y_label=f"Share of exposure, each {period}",
            y_format="percent",
        ),
        _chart(outcome, "Provision and write-offs", currency, losses, _band(table, "provision", "Provision")),
        _chart(outcome, "Exposure in stages 2 and 3", "", shares, y_label="Share of exposure", y_format="percent"),
        Section(title="Year by year", content=(_yearly("Through history", means, outcome, currency),), folded=True),
    )
    return Section(title="Through history", content=content)


def _backtest(outcome: Outcome, table: pd.DataFrame, figures: dict[str, Any], currency: str) -> Section:
    means, settings = by_date(table), outcome.settings.backtest
    knows = (
        "They are given the economy that really followed each date, so this tests the models and not a forecast."
        if settings and settings.foresight == "economy"
        else "Each provision knows the economy only up to its own date."
    )
    verdict = (
        f"In most replications the provision falls short at {figures['dates_short']} of {figures['dates']} dates, "
        f"by up to {show(figures['largest_shortfall'], 'amount')} on average, in {figures['tightest_date']}."
        if figures["dates_short"]
        else f"In most replications the provision is enough at each of the {figures['dates']} dates."
    )
    if (ratio := figures["actual_over_expected"]) is not None:
        verdict += (
            " The provision also covers later years for loans in stage 2. Like for like, losses over all dates were "
            f"{ratio:.2f} times the expected loss for 12 months."
        )
    lines = [
        _line("Provision", means["provision"]),
        _line("Losses that followed", means["loss_12m"]),
        _line("Expected loss for 12 months", means["ecl_12m"], "dashed"),
    ]
    caption = (
        "Losses that followed are the write-offs on loans held at that date that are in default within a year, "
        "discounted as the provision is."
    )
    content = (
        f"The models are fitted on data up to {figures['cut_off']} and then frozen. {knows} The provision at the "
        f"cut-off is {show(figures['provision_at_cut_off'], 'amount')}, against losses of "
        f"{show(figures['loss_12m_at_cut_off'], 'amount')} from the next year's defaults. Those losses come from "
        "the simulation, so this is no evidence about real borrowers.",
        verdict,
        _chart(outcome, "Provisions against losses", currency, lines, _band(table, "loss_12m", "Losses"), caption),
        _chart(
            outcome,
            f"Charge to profit and loss, each {PERIOD_NAME[outcome.frequency]}",
            currency,
            [_line("Charge", means["pnl_charge"]), _line("Write-offs", means["write_off"])],
            _band(table, "pnl_charge", "Charge"),
            "The charge is the write-offs plus the change in provision. Below zero it is a release.",
        ),
        Section(title="Year by year", content=(_yearly("Backtest", means, outcome, currency),), folded=True),
    )
    return Section(title=f"Backtest from {figures['cut_off']}", content=content)


def _forecast(outcome: Outcome, figures: dict[str, dict[str, float]], currency: str) -> Section:
    headers = {
        "opening_provision": "Opening provision",
        "peak_provision": "Peak provision",
        "closing_provision": "Closing provision",
        "write_off": "Write-offs",
        "pnl_charge": "Total charge",
        "pnl_charge_p5": "Charge, 5th percentile",
        "pnl_charge_p95": "Charge, 95th percentile",
    }
    shown = {name: by_date(table) for name, table in list(outcome.scenarios.items())[:_MOST_SCENARIOS_DRAWN]}
    frame = pd.DataFrame({name: figures[name] for name in shown}).T[list(headers)].rename(columns=headers)
    caption = "The charge is the write-offs plus the closing provision less the opening one."
    if len(figures) > len(shown):
        caption += f" The first {len(shown)} scenarios are shown."
    yearly = tuple(_yearly(name, means, outcome, currency) for name, means in shown.items())
    charted = {"provision": "Provision", "cumulative_pnl_charge": "Charge to profit and loss, cumulative"}
    content: tuple[str | Table | Chart | Section, ...] = (
        "Each scenario is taken as certain from its first period, as in a stress test, so its losses are provided for "
        "early and the provision is later released.",
        Table.of(
            f"Forecast to {next(iter(shown.values())).index[-1]}",
            frame.rename_axis("Scenario").reset_index(),
            dict.fromkeys(headers.values(), "amount"),
            caption,
        ),
        *(
            _chart(outcome, title, currency, [_line(name, means[measure]) for name, means in shown.items()])
            for measure, title in charted.items()
        ),
        Section(title="Year by year", content=yearly, folded=True),
    )
    return Section(title="Forecast by scenario", content=content)


def _yearly(title: str, means: pd.DataFrame, outcome: Outcome, currency: str) -> Table:
    years = means.groupby(means.index.str[:4])
    flows, closing = years.sum(min_count=1), years.last()
    unit, size = next(item for item in _UNITS.items() if closing["provision"].max() >= 100 * item[1] or not item[0])
    frame = pd.DataFrame(
        {
            "Exposure": closing["exposure"] / size,
            "In stage 2": closing["exposure_stage_2"] / closing["exposure"],
            "In stage 3": closing["exposure_stage_3"] / closing["exposure"],
            "Provision": closing["provision"] / size,
            "Default rate": flows["default_rate"],
            "Write-offs": flows["write_off"] / size,
            "Charge": flows["pnl_charge"] / size,
        }
    )
    formats: dict[str, NumberFormat] = {"Year": "text"}
    amount: NumberFormat = "count" if unit else "amount"
    formats |= {name: "percent" if name.startswith(("In ", "Default")) else amount for name in frame}
    if unit:
        frame = frame.round({name: 0 for name in frame if formats[name] == amount}) + 0.0  # no negative zero
    partial = years["default_rate"].count().between(1, periods_per_year(outcome.frequency) - 1)
    frame.index = frame.index + partial.map({True: " (part)", False: ""}).to_numpy()
    caption = "Exposure, stages and provision are at the year's last date."
    title = in_unit(title, f"{currency} {unit}".strip())
    return Table.of(title, frame.rename_axis("Year").reset_index(), formats, caption)


def _line(label: str, values: pd.Series, style: Any = "line") -> Line:
    return Line(label=label, x=values.index, y=values, style=style)


def _band(table: pd.DataFrame, measure: str, noun: str) -> Band:
    rows = table[table["measure"] == measure]
    return Band(label=f"{noun}, 90% range", x=rows["date"], low=rows["p5"], high=rows["p95"])


def _chart(
    outcome: Outcome,
    title: str,
    currency: str,
    lines: list[Line],
    band: Band | None = None,
    caption: str = "",
    y_label: str = "Amount",
    y_format: NumberFormat = "amount",
) -> Chart:
    return Chart(
        title=title,
        x_label=PERIOD_NAME[outcome.frequency].capitalize(),
        y_label=in_unit(y_label, currency),
        lines=tuple(lines),
        bands=(band,) if band and outcome.settings.replications > 1 else (),
        y_format=y_format,
        caption=caption,
    )
