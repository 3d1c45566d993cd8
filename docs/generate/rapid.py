"""The paper's campaign of rapid localization, beside ours."""

from collections.abc import Iterable

import numpy as np
from sources import METHODS, NETWORKS, Rows, campaign, share

from chirpmark.report.wording import interval, number
from chirpmark.statistics.estimates import median
from chirpmark.statistics.names import SIZES
from chirpmark.statistics.summary import Summary


def counts(folder: str) -> Rows:
    summary, _ = campaign(folder)
    ours, papers = summary["counts"], summary["paper"]["counts"]
    total, their_total = ours["injections"], papers["injections"]
    yield ("Injected", total, "", their_total, "")
    for status in ("no_data", "missed", "failed"):
        count = ours["status"][status]
        yield (status.replace("_", " ").capitalize(), count, share(count, total), "", "")
    for name, kind, group in [
        ("Found, triple", "found", "triple"),
        ("Found, double", "found", "double"),
        ("Found, but excluded", "excluded", "all"),
    ]:
        count, theirs = ours[kind][group], papers[kind][group]
        yield (name, count, share(count, total), theirs, f"{theirs / their_total:.1%}")


def _cases(summary: Summary, sizes: Iterable[str]) -> Rows:
    for size in sizes:
        for network in NETWORKS:
            quantity, unit = SIZES[size]
            title = f"{network.capitalize()}, {quantity.removeprefix('searched ')}"
            ours = summary["localization"]["without_excluded"][network]
            papers = {m: summary["paper"]["medians"][network][m][size] for m in METHODS}
            yield title, unit, network, size, ours, papers


def medians(folder: str, *sizes: str) -> Rows:
    summary, _ = campaign(folder)
    for title, unit, _, size, ours, papers in _cases(summary, sizes or SIZES):
        cells = [cell for m in METHODS for cell in (interval(ours[m][size]), number(papers[m]))]
        yield (f"{title} ({unit})", *cells)


def gains(folder: str) -> Rows:
    summary, tables = campaign(folder)
    for title, _, network, size, ours, papers in _cases(summary, SIZES):
        ratios = tables.ratios(size, network)
        yield (
            title,
            interval(ours["ratio_of_medians"][size]),
            number(papers["bayestar"] / papers["bilby"]),
            interval(ours["ratio"][size]),
            share((ratios > 1).sum(), len(ratios)),
        )


def calibration(folder: str) -> Rows:
    summary, tables = campaign(folder)
    for network in NETWORKS:
        for method, name in METHODS.items():
            ours = summary["localization"]["with_excluded"][network][method]["ks"]
            papers = summary["paper"]["ks_with_excluded"][network][method]
            maps = tables.maps(method, network, with_excluded=True)
            yield (
                f"{network.capitalize()}, {name}",
                *(f"{p:.2g}" for space in ("2d", "3d") for p in (ours[space], papers[space])),
                share((maps["searched_prob"] <= 0.9).sum(), len(maps)),
                interval(median(maps["area90_deg2"], summary["bootstrap_draws"])),
            )


def costs(folder: str) -> Rows:
    _, tables = campaign(folder)
    stages = tables.stages.sort_values("cpu_s", ascending=False).set_index("stage")
    large = stages["cpu_s"] > 0.01 * stages["cpu_s"].sum()
    parts = {f"`{stage}`": stages.loc[[stage]] for stage in stages.index[large]}
    for name, part in {**parts, "The rest": stages[~large], "All": stages}.items():
        hours, gigabytes = part["cpu_s"].sum() / 3600, np.max(part["max_rss_mb"]) / 1000
        yield (name, f"{hours:.2f}", f"{gigabytes:.1f}")


WRITERS = (counts, medians, gains, calibration, costs)
