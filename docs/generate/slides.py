"""Real noise against its Gaussian twin."""

from functools import cache

from sources import METHODS, REFERENCE, Rows, campaign

from chirpmark.report.wording import interval, number, spread
from chirpmark.statistics.comparison import Comparison
from chirpmark.statistics.names import SIZES

NOISES = {"Real": "o3-slides", "Gaussian": "o3-slides-gaussian"}


@cache
def _comparison() -> Comparison:
    return Comparison.read(REFERENCE / NOISES["Gaussian"], REFERENCE / NOISES["Real"])


def ratio(method: str, size: str) -> str:
    rows = _comparison().ratios.set_index(["network", "method", "quantity"])
    return spread(rows.loc["all", method, size], "ratio")


def sizes() -> Rows:
    both = [campaign(name) for name in NOISES.values()]
    results = [summary["localization"]["without_excluded"]["all"] for summary, _ in both]
    points = spread(_comparison().summary["found_share_gain"], "mean", 0.01).replace("-", "−")
    yield "Found", *(len(tables.found()) for _, tables in both), f"{points} points"
    yield "With a gate", *((tables.injections["gates"] > 0).sum() for _, tables in both), ""
    for size, (quantity, unit) in SIZES.items():
        for method, name in METHODS.items():
            cells = (
                f"{interval(result[method][size])}; {number(tables.maps(method)[size].max())}"
                for result, (_, tables) in zip(results, both, strict=True)
            )
            yield f"{name}'s {quantity} ({unit}): median; worst", *cells, ratio(method, size)
        gains = (interval(result["ratio"][size]) for result in results)
        yield "BAYESTAR's over bilby's, event by event", *gains, ratio("bayestar/bilby", size)


def calibration() -> Rows:
    for noise, folder in NOISES.items():
        summary, tables = campaign(folder)
        for method, name in METHODS.items():
            pvalues = summary["localization"]["with_excluded"]["all"][method]["ks"].values()
            inside = (tables.maps(method, with_excluded=True)["searched_prob"] <= 0.9).mean()
            yield f"{noise}, {name}", *(f"{p:.2g}" for p in pvalues), f"{inside:.1%}"


WRITERS = (ratio, sizes, calibration)
