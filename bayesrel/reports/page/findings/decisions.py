"""What to do: when to replace, and how many failures to provide for."""

from bayesrel.decisions.forecast import Forecast
from bayesrel.reports import fit_values, wording
from bayesrel.reports.page.blocks import Answer, Card, Section, Table
from bayesrel.reports.page.subject import Subject


def add_forecast(subject: Subject, forecast: Forecast, result: Answer) -> Section:
    """Add what to expect among the units in service."""
    total, horizon = forecast.total, subject.age(wording.plain(forecast.horizon))
    low, high = total.interval(subject.prob).values
    expected, level = wording.number(float(total.estimate())), f"{100 * subject.prob:g}%"
    what = f"{fit_values.kind_of(subject.fit).event}s"
    result.sentences.append(
        f"If the units now in service run for {horizon} more, expect about {expected} {what}. "
        f"A stock of {int(total.spares(subject.prob)):,} covers them with {level} probability."
    )
    detail = f"{level} predictive interval {low:,} to {high:,}."
    result.cards.append(Card(f"{what.capitalize()} in the next {horizon}", expected, detail))
    summary = (forecast if "component" in forecast.draws.dims else total).summary(subject.prob)
    table = Table(["", "Expected", f"{level} predictive interval", f"Stock for {level}"])
    for name, (mean, *counts) in summary.iterrows():
        low, high, spares = (f"{count:,.0f}" for count in counts)
        table.rows.append([wording.capital(name), wording.number(mean), f"{low} to {high}", spares])
    text = f"Failures if every unit in service runs for {horizon} more, chance included."
    return Section("Forecast", [text], [table])
