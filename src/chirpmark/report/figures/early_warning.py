"""How many mergers are found before they happen, and how well they are localized then."""

import pandas as pd
from matplotlib.figure import Figure

from chirpmark.report.figures import style
from chirpmark.statistics.forecast import AREAS_DEG2
from chirpmark.statistics.names import CLASSES
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables

CAPTION = (
    "Early warning, for the lightest class. Left: the share of all alerts that are found by each "
    "cut-off, and with a 90% area under each size, with 90% intervals. Right: the 90% areas of "
    "those found. Seconds are medians, and leave out the time to process the data."
)
COLORS = (style.BLUE, style.ORANGE, style.GREEN, style.RED, style.PINK, style.SKY)


def plot(tables: Tables, summary: Summary) -> Figure:
    figure, (shares, areas) = style.panels(1, 2)
    if rows := summary["forecast"]["early_warning"]:
        name = rows[0]["class"]
        table = pd.DataFrame(rows).set_index("class").loc[[name]].sort_values("median_lead_s")
        columns = {f"share_under_{a}_deg2": f"Under {a} deg²" for a in reversed(AREAS_DEG2)}
        for (column, label), color in zip(
            ({"share": "Found"} | columns).items(), COLORS, strict=False
        ):
            some = table[table[column] > 0]
            errors = abs(some[[f"{column}_low", f"{column}_high"]].T - some[column]).to_numpy()
            shares.errorbar(
                some["median_lead_s"],
                some[column],
                errors,
                fmt="o-",
                ms=3,
                color=color,
                label=label,
            )
        shares.set(yscale="log", title=CLASSES[name])
        shares.invert_xaxis()

        ids = tables.injections["id"][tables.injections["class"] == name]
        alerts, final = tables.only(ids).early_alerts, tables.only(ids).maps("quick")["area90_deg2"]
        style.log_x(areas, style.log_limits(alerts["area90_deg2"], final))
        style.cumulative(areas, final, color="k", label="Whole band")
        for index, cutoff in enumerate(table["cutoff"]):
            values = alerts.loc[alerts["cutoff"] == cutoff, "area90_deg2"]
            style.cumulative(areas, values, color=COLORS[index % len(COLORS)], label=cutoff)
    shares.set(xlabel="Seconds before merger", ylabel="Share of all alerts")
    areas.set(xlabel="90% area (deg²)", ylabel="Cumulative fraction of those found")
    style.legend(shares, loc="lower right")
    style.legend(areas, loc="upper left")
    return figure
