"""The forecasts, beside the published ones that they follow."""

from sources import Rows, campaign

from chirpmark.report.wording import number, spread
from chirpmark.statistics.forecast import gains_table
from chirpmark.statistics.names import CLASSES

# The IGWN Public Alerts User Guide, October 2023, for BNS, NSBH and BBH.
GUIDE = {
    "O4": ((0.172, 0.78, 15.15), (398, 770, 2685), (1860, 2140, 1428), (67.9, 232, 3400)),
    "O5": ((0.827, 3.65, 50.7), (738, 1318, 4607), (2050, 2000, 1256), (376, 1350, 8580)),
}
# Our columns for those, with their units.
COLUMNS = {
    "sensitive_volume_gpc3": 1,
    "median_distance_mpc": 1,
    "median_area90_deg2": 1,
    "median_volume90_mpc3": 1e6,
}
SACHDEV = {"29 Hz": 6.6, "32 Hz": 9.9, "38 Hz": 19, "49 Hz": 38, "56 Hz": 49}  # In per cent.


def scenarios() -> Rows:
    for run, published in GUIDE.items():
        classes = campaign(f"scenario-{run.lower()}")[0]["forecast"]["classes"]
        for name, *theirs in zip(CLASSES, *published, strict=True):
            row = classes[name]
            cells = (
                f"{spread(row, column, unit)}; ×{row[column] / unit / value:.2f}"
                for (column, unit), value in zip(COLUMNS.items(), theirs, strict=True)
            )
            yield f"{run}, {CLASSES[name]}", row["found"], spread(row, "per_year"), *cells


def early() -> Rows:
    for row in campaign("early-warning")[0]["forecast"]["early_warning"]:
        yield (
            row["cutoff"],
            f"{row['median_lead_s']:.0f}",
            spread(row, "share", 0.01),
            SACHDEV[row["cutoff"]],
            spread(row, "median_area90_deg2"),
            spread(row, "share_under_100_deg2", 0.01),
        )


def networks(*names: str) -> Rows:
    """Neutron stars, with each network's gain over the first."""
    for name in names:
        summary, tables = campaign(name)
        row = summary["forecast"]["classes"]["bns"]
        gains = gains_table(campaign(names[0])[::-1], (tables, summary))
        gain = gains.set_index("under_deg2").loc[100]
        yield (
            " ".join(summary["config"]["detectors"]),
            spread(row, "per_year"),
            spread(row, "median_area90_deg2"),
            f"{spread(row, 'per_year_under_100_deg2')}, from {row['found_under_100_deg2']} drawn",
            spread(gain, "ratio") if name != names[0] else "",
        )


def costs(*names: str) -> Rows:
    for name in names:
        summary, tables = campaign(name)
        maps = tables.maps("quick")
        yield (
            f"`{name}`",
            f"{summary['counts']['injections']:,}",
            f"{len(maps):,}",
            f"{maps['cpu_s'].median():.2f}; {maps['cpu_s'].max():.1f}",
            number(tables.stages["cpu_s"].sum() / 60),
            f"{tables.stages['max_rss_mb'].max() / 1000:.1f}",
        )


WRITERS = (scenarios, early, networks, costs)
