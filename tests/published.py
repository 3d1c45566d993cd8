"""The table rows that the docs quote from results/reference/paper-laptop/.

After publishing that campaign again, run this file and paste its output into the docs.
"""

from pathlib import Path

import numpy as np
from scipy.stats import binomtest

from chirpmark.report.wording import interval, number
from chirpmark.statistics.estimates import median
from chirpmark.statistics.names import SIZES
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables

METHODS, NETWORKS = {"bayestar": "BAYESTAR", "bilby": "bilby"}, ("triple", "double")
FOLDER = Path(__file__).parents[1] / "results/reference/paper-laptop"


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def share(count, total):
    """With its exact 90% interval."""
    low, high = binomtest(int(count), total).proportion_ci(0.9)
    return f"{count / total:.1%} [{100 * low:.1f}, {100 * high:.1f}]"


def counts(summary):
    ours, papers = summary["counts"], summary["paper"]["counts"]
    total, their_total = ours["injections"], papers["injections"]
    yield row("Injected", total, "", their_total, "")
    for status in ("no_data", "missed", "failed"):
        count = ours["status"][status]
        yield row(status.replace("_", " ").capitalize(), count, share(count, total), "", "")
    for name, kind, group in [
        ("Found, triple", "found", "triple"),
        ("Found, double", "found", "double"),
        ("Found, but excluded", "excluded", "all"),
    ]:
        count, theirs = ours[kind][group], papers[kind][group]
        yield row(name, count, share(count, total), theirs, f"{theirs / their_total:.1%}")


def _cases(summary, sizes):
    for size in sizes:
        for network in NETWORKS:
            quantity, unit = SIZES[size]
            title = f"{network.capitalize()}, {quantity.removeprefix('searched ')}"
            ours = summary["localization"]["without_excluded"][network]
            papers = {m: summary["paper"]["medians"][network][m][size] for m in METHODS}
            yield title, unit, network, size, ours, papers


def medians(summary, sizes=SIZES):
    for title, unit, _, size, ours, papers in _cases(summary, sizes):
        cells = [cell for m in METHODS for cell in (interval(ours[m][size]), number(papers[m]))]
        yield row(f"{title} ({unit})", *cells)


def gains(summary, tables):
    for title, _, network, size, ours, papers in _cases(summary, SIZES):
        ratios = tables.ratios(size, network)
        yield row(
            title,
            interval(ours["ratio_of_medians"][size]),
            number(papers["bayestar"] / papers["bilby"]),
            interval(ours["ratio"][size]),
            share((ratios > 1).sum(), len(ratios)),
        )


def calibration(summary, tables):
    for network in NETWORKS:
        for method, name in METHODS.items():
            ours = summary["localization"]["with_excluded"][network][method]["ks"]
            papers = summary["paper"]["ks_with_excluded"][network][method]
            maps = tables.maps(method, network, with_excluded=True)
            yield row(
                f"{network.capitalize()}, {name}",
                *(f"{p:.2g}" for space in ("2d", "3d") for p in (ours[space], papers[space])),
                share((maps["searched_prob"] <= 0.9).sum(), len(maps)),
                interval(median(maps["area90_deg2"], summary["bootstrap_draws"])),
            )


def costs(tables):
    stages = tables.stages.sort_values("cpu_s", ascending=False).set_index("stage")
    large = stages["cpu_s"] > 0.01 * stages["cpu_s"].sum()
    parts = {f"`{stage}`": stages.loc[[stage]] for stage in stages.index[large]}
    for name, part in {**parts, "The rest": stages[~large], "All": stages}.items():
        hours, gigabytes = part["cpu_s"].sum() / 3600, np.max(part["max_rss_mb"]) / 1000
        yield row(name, f"{hours:.2f}", f"{gigabytes:.1f}")


def quoted(summary, tables):
    """By page, its tables."""
    return {
        "README.md": [[*medians(summary, ["searched_area_deg2"])]],
        "docs/comparison.md": [
            [*counts(summary)],
            [*medians(summary)],
            [*gains(summary, tables)],
            [*calibration(summary, tables)],
            [*costs(tables)],
        ],
    }


if __name__ == "__main__":
    for page, blocks in quoted(read_summary(FOLDER), Tables.read(FOLDER)).items():
        print(page, *("\n".join(rows) for rows in blocks), sep="\n\n", end="\n\n")
