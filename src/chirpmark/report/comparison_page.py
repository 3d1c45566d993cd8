"""Write the figures and ``report.html`` of a comparison."""

from pathlib import Path
from typing import Any

from chirpmark.report import wording
from chirpmark.report.comparison_figures import FIGURES
from chirpmark.report.figures import style
from chirpmark.report.page import inline, records, template
from chirpmark.runtime.files import write_text
from chirpmark.statistics.comparison import FALSE_DISCOVERIES, QUANTITIES, SIDES, Comparison
from chirpmark.statistics.names import METHODS

DPI = 130
_EVENT_COLUMNS = {
    "id": "id",
    "status_a": "In A",
    "status_b": "In B",
    "optimal_snr_a": "Optimal SNR in A",
    **{
        f"{method}_{size}_ratio": f"{name} {quantity}, B / A"
        for method, name in METHODS.items()
        for size, (quantity, _) in QUANTITIES.items()
    },
    "log_bayes_factor_gain": "Log Bayes factor, B − A",
    "shift": "Largest shift (widths)",
    "parameter": "Its parameter",
}


def findings(comparison: Comparison) -> list[str]:
    """The result, in a few sentences: on detections, maps, parameters and Bayes factors."""
    summary = comparison.summary
    found, gain = summary["found"], summary["log_bayes_factor_gain"]
    lines = [
        f"Of {summary['injections']} injections, {found['both']} were found in both, "
        f"{found['only_a']} only in A and {found['only_b']} only in B."
    ]
    for row in records(comparison.ratios):
        if (row["network"], row["quantity"]) == ("all", "searched_area_deg2") and (
            row["method"] == comparison.methods[-1]
        ):
            lines.append(
                f"With {METHODS[row['method']]}, an event's searched area in B is typically "
                f"{wording.spread(row, 'ratio')} times that in A."
            )
    for side, levels in zip(SIDES, comparison.levels, strict=True):
        if biased := summary["campaigns"][side]["biased"]:
            lines.append(f"Against the truth, {side.upper()} biases {wording.listed(biased)}.")
        elif not levels.empty:
            lines.append(
                f"Against the truth, {side.upper()} shows no bias in {wording.events(len(levels))}."
            )
    moved = [
        r["parameter"] for r in records(comparison.parameters) if (r.get("shift_size") or 0) > 0.5
    ]
    if moved:
        lines.append(f"In most events, B moves {wording.listed(moved)} by over half of A's width.")
    if gain["n"] and summary["same_data"]:
        lines.append(
            f"The Bayes factor favours B in {gain['favour_b']} of {wording.events(gain['n'])}."
        )
    return lines


def _events(comparison: Comparison) -> dict[str, Any]:
    rows = comparison.events.set_index("id")
    for method, maps in comparison.localizations.groupby("method"):
        rows = rows.join(maps.set_index("id").add_prefix(f"{method}_"))
    shifts = comparison.shifts.dropna(subset="shift").sort_values("shift", key=abs)
    rows = rows.join(shifts.drop_duplicates("id", keep="last").set_index("id"))
    cells = rows.reset_index().reindex(columns=[*_EVENT_COLUMNS]).dropna(axis=1, how="all")
    return {
        "columns": [_EVENT_COLUMNS[name] for name in cells],
        "rows": [list(row.values()) for row in records(cells)],
    }


def _draw(comparison: Comparison, folder: Path) -> dict[str, dict[str, str]]:
    campaigns, drawn = comparison.summary["campaigns"], {}
    names = [
        f"{side.upper()}: {c['name']} ({', '.join(c['labels'])})" for side, c in campaigns.items()
    ]
    for plot, caption in FIGURES.items():
        png = folder / f"figures/{plot.__name__}.png"
        with style.applied():
            if (figure := plot(comparison)) is None:
                for earlier in (png, png.with_suffix(".pdf")):
                    earlier.unlink(missing_ok=True)
                continue
            style.footnote(figure, names)
            style.save_both(figure, folder, png.stem, DPI)
        drawn[png.stem] = {"image": inline(png), "caption": caption}
    return drawn


def write_page(comparison: Comparison, folder: Path) -> None:
    """Write ``figures/`` and the page that holds them."""
    page = template("comparison.html.jinja").render(
        comparison.summary,
        findings=findings(comparison),
        figures=_draw(comparison, folder),
        ratios=records(comparison.ratios),
        parameters=records(comparison.parameters),
        quantities=QUANTITIES,
        false_discoveries=FALSE_DISCOVERIES,
        events=_events(comparison),
    )
    write_text(folder / "report.html", page)
