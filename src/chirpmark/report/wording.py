"""How the figures and the report write numbers, samplers and the result."""

from collections.abc import Mapping, Sequence
from typing import Any

from chirpmark.statistics.names import METHODS
from chirpmark.statistics.stored import methods_of, was_searched

MISSING = "–"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number(value: float | None) -> str:
    """Three significant digits, with a power of ten where that is shorter."""
    if value is None:
        return MISSING
    rounded = float(f"{value:.3g}")
    if rounded == 0 or 1e-3 <= abs(rounded) < 1e4:
        return f"{rounded:g}"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}×10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def interval(estimate: Mapping[str, Any], unit: float = 1) -> str:
    """A median from the summary as "16.6 [14.1, 19.2]", in multiples of `unit`."""
    median, low, high = (
        number(None if estimate[key] is None else estimate[key] / unit)
        for key in ("median", "low", "high")
    )
    return median if low == high == MISSING else f"{median} [{low}, {high}]"


def spread(row: Mapping[str, Any], name: str, unit: float = 1) -> str:
    """The same from the columns NAME, NAME_low and NAME_high of a table."""
    ends = {end: row[f"{name}_{end}"] for end in ("low", "high")}
    return interval({"median": row[name], **ends}, unit)


def events(count: int) -> str:
    return f"{count} event" if count == 1 else f"{count} events"


def listed(items: Sequence[str]) -> str:
    """As "a, b and c"."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def network(name: str) -> str:
    """A group of the summary, in lower case."""
    return name.replace("_", " ")


def pair(name: str) -> str:
    """A ratio of methods, as "BAYESTAR / bilby"."""
    return " / ".join(METHODS[method] for method in name.split("/"))


def result(summary: Mapping[str, Any]) -> str:
    """The campaign in one sentence."""
    injected, found = summary["counts"]["injections"], summary["counts"]["found"]["all"]
    verb = "found" if was_searched(summary["config"]) else "analysed"
    counts = f"{found} of {injected} injection{'s' * (injected != 1)}"
    counts += f" {'was' if found == 1 else 'were'} {verb}"
    results = summary["localization"]["without_excluded"]["all"]
    areas = [
        f"{number(median)} deg² with {'the ' * (method == 'quick')}{name}"
        for method, name in METHODS.items()
        if method in results
        and (median := results[method]["searched_area_deg2"]["median"]) is not None
    ]
    return counts + (f", and the median searched area is {listed(areas)}." if areas else ".")


def samplers(summary: Mapping[str, Any]) -> str:
    """What made bilby's posteriors, such as "bilby sampler: dynesty (12 events)"."""
    if "bilby" not in methods_of(summary["config"]):
        return "no posteriors"
    used = [
        f"{name} ({events(n)})" for name, n in summary["samplers"].items() if name not in METHODS
    ]
    return f"bilby sampler{'s' * (len(used) > 1)}: {', '.join(used) or 'none run'}"
