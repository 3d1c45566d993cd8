"""What became of every injection."""

from typing import Any

from matplotlib.figure import Figure

from chirpmark.report import wording
from chirpmark.report.figures import style
from chirpmark.statistics.summary import Summary
from chirpmark.statistics.tables import Tables, select

CAPTION = (
    "Every injection by its outcome and, where there is one, the search's network SNR against the "
    "optimal SNR of the injected signal; the dashed line is equality."
)


def plot(tables: Tables, summary: Summary) -> Figure:
    both = tables.injections[["optimal_snr", "network_snr"]].dropna()
    figure, row = style.panels(1, 2, height=4.4) if len(both) else style.panels(1, 1, 4.4, 6)
    population, snr = row if len(both) else (row, None)
    status, found = tables.injections["status"], tables.found()
    outcomes: list[tuple[str, Any, dict[str, Any]]] = [
        ("No data", tables.injections[status == "no_data"], {"marker": ".", "color": "0.75"}),
        ("Missed", tables.injections[status == "missed"], {"marker": "x", "color": "0.3"}),
        *(
            (f"Found, {wording.network(name)}", select(found, name, True), {"color": color})
            for name, color in style.NETWORK_COLORS.items()
        ),
        ("Excluded", found[found["excluded"]], {"s": 55, "facecolor": "none", "edgecolor": "k"}),
        ("Failed", tables.injections[status == "failed"], {"marker": "^", "s": 40, "c": style.RED}),
    ]
    quantities = [("chirp_mass", "luminosity_distance"), ("optimal_snr", "network_snr")]
    for axes, (x, y) in zip(figure.axes, quantities, strict=False):
        for name, rows, look in outcomes:
            if len(shown := rows.dropna(subset=[x, y])):
                options: dict[str, Any] = {"s": 9, "linewidth": 0.6, **look}
                axes.scatter(shown[x], shown[y], label=f"{name} ({len(shown)})", **options)
        style.legend(axes, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=0.5)
    population.set(xlabel="Detector-frame chirp mass (M☉)", ylabel="Luminosity distance (Mpc)")
    if snr:
        snr.set(xlabel="Optimal network SNR", ylabel="Recovered network SNR")
        limits = style.log_limits(both["optimal_snr"], both["network_snr"])
        snr.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
        style.log_ticks(snr.xaxis)
        style.log_ticks(snr.yaxis)
        snr.plot(limits, limits, color=style.GREY, lw=0.6, ls="--")
    return figure
