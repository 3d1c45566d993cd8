"""Two forecasts side by side: what the second adds to a year's alerts."""

from pathlib import Path

from chirpmark.report import wording
from chirpmark.report.comparison_page import DPI
from chirpmark.report.figures import forecast, style
from chirpmark.report.page import inline, records, template
from chirpmark.runtime.files import write_text
from chirpmark.statistics.comparison import SIDES, write_gains
from chirpmark.statistics.forecast import UNIT_RATE, rates_of
from chirpmark.statistics.summary import read_campaign


def compare_forecasts(first: Path, second: Path, folder: Path) -> list[str]:
    """Write the record, the table, the figure and the page. Returns the result in words."""
    both = dict(zip(SIDES, map(read_campaign, (first, second)), strict=True))
    record, gains = write_gains(both, folder)
    with style.applied():
        figure = forecast.overlay({f", {s.upper()}: {f[1]['name']}": f for s, f in both.items()})
        labels = (label for _, summary in both.values() for label in summary["labels"])
        style.footnote(figure, list(dict.fromkeys(labels)))
        style.save_both(figure, folder, "forecasts", DPI)

    unrated = rates_of(*both.values())[0] is UNIT_RATE
    unit = "a year" + ", for each merger per Gpc³ and year" * unrated
    findings = [
        f"{row['class'].upper()} alerts {unit}{_limit(row['under_deg2'])}: "
        f"{wording.number(row['per_year_a'])} in A and {wording.number(row['per_year_b'])} in B."
        + f" B's over A's is {wording.spread(row, 'ratio')}."
        * (row["ratio"] is not None)
        for row in records(gains)
    ] or ["The two have no class of mergers in common."]
    image = inline(folder / "figures/forecasts.png")
    page = template("forecasts.html.jinja")
    text = page.render(record, findings=findings, image=image, caption=forecast.CAPTION)
    write_text(folder / "report.html", text)
    return findings


def _limit(area: float | None) -> str:
    return "" if area is None else f", under {area:g} deg²"
