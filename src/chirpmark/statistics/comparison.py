"""Two campaigns on the same injections, event by event. A ratio or a shift is B's against A's."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from chirpmark.errors import InputError
from chirpmark.runtime.files import write_json
from chirpmark.runtime.keys import differences
from chirpmark.statistics import estimates
from chirpmark.statistics.agreement import ERRORS, truth_faults
from chirpmark.statistics.forecast import gains_table
from chirpmark.statistics.names import NETWORKS, SIZES, pairs
from chirpmark.statistics.summary import Summary, read_summary, strict
from chirpmark.statistics.tables import Tables, write_table

FORMAT_VERSION = 1
RECORD = "comparison.json"
TABLES = ("events", "localizations", "ratios", "shifts", "parameters")
SIDES = ("a", "b")
ABOUT = ("name", "labels", "commit", "modified", "method_versions")  # Kept of each summary.
QUANTITIES = {**SIZES, "area90_deg2": ("90% area", "deg²")}
FALSE_DISCOVERIES = 0.05  # Of the parameters that are called biased, this share may be by chance.
# Keys that change no result, and those that leave the strain and its spectra as they are.
_IDLE = re.compile(r"(name|cache|batch_size|figures|bases|gwosc|population\.(ids|count))\b")
_ANALYSIS = re.compile(r"(inference|roq|bayestar|quick_map|search|strain\.keep_frames)\b")


def _beside(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """The rows that both have, with each column as NAME_a and NAME_b."""
    both = first.add_suffix("_a").join(second.add_suffix("_b"), how="inner")
    return both[[f"{name}_{side}" for name in first for side in SIDES]]


def _flat(name: str, estimate: Mapping[str, Any]) -> dict[str, Any]:
    return {name: estimate["median"], **{f"{name}_{end}": estimate[end] for end in ("low", "high")}}


def calibration(levels: pd.DataFrame) -> pd.DataFrame:
    """By parameter, whether the truth lies where the posteriors say, from its credible levels.

    Kolmogorov-Smirnov's test sees a lean that all events share, and the test of the tails sees a
    few that miss by far. The smaller p-value is doubled, and then adjusted for the number of
    parameters by Benjamini and Hochberg's method.
    """
    ranks = {name: levels[name].dropna() for name in levels if levels[name].count()}
    rows = [
        {
            "events": len(each),
            "outside90": int(((each < 0.05) | (each > 0.95)).sum()),
            "ks": estimates.ks_pvalue(each),
            "tails": estimates.tail_pvalue(each),
        }
        for each in ranks.values()
    ]
    table = pd.DataFrame(rows, list(ranks), ["events", "outside90", "ks", "tails"], dtype=float)
    smaller = np.minimum(2 * table[["ks", "tails"]].min(axis=1), 1)
    adjusted = stats.false_discovery_control(smaller) if ranks else smaller
    return table.assign(adjusted_p=adjusted, biased=adjusted < FALSE_DISCOVERIES)


@dataclass(frozen=True)
class Comparison:
    """Holds the `finest` tables of the injections that both campaigns have."""

    tables: tuple[Tables, Tables]
    summaries: tuple[Summary, Summary]

    @classmethod
    def read(cls, first: Path, second: Path) -> Self:
        """From two folders of results. It refuses them if their injections differ."""
        summaries = read_summary(first), read_summary(second)
        a, b = Tables.read(first).finest(), Tables.read(second).finest()
        if not (ids := set(a.injections["id"]) & set(b.injections["id"])):
            raise InputError(f"{first} and {second} have no injection's id in common.")
        if faults := truth_faults(a, b):
            raise InputError(
                f"{first} and {second} are not on the same injections: {len(faults)} of "
                f"{len(ids)} differ. In id {min(faults)}, {faults[min(faults)]}. Run both with "
                "one seed and population, and with the noise curves that its cut on SNR uses."
            )
        return cls((a.only(ids), b.only(ids)), summaries)

    @property
    def draws(self) -> int:
        return self.summaries[0]["bootstrap_draws"]

    @cached_property
    def paired(self) -> tuple[Tables, Tables]:
        """Of the events that both found and neither excludes."""
        ids = set.intersection(*(set(t.found().query("not excluded")["id"]) for t in self.tables))
        return self.tables[0].only(ids), self.tables[1].only(ids)

    @property
    def methods(self) -> list[str]:
        return [each for each in self.paired[0].methods() if each in self.paired[1].methods()]

    @cached_property
    def events(self) -> pd.DataFrame:
        """A row for each injection: what became of it, and its Bayes factors."""
        outcome = ["status", "excluded", "detectors", "optimal_snr", "network_snr"]
        evidence = ["converged", "log_bayes_factor", "log_bayes_factor_error"]
        rows = _beside(
            *(
                tables.injections.set_index("id")[outcome].join(
                    tables.maps("bilby", with_excluded=True).reindex(columns=evidence)
                )
                for tables in self.tables
            )
        )
        rows["log_bayes_factor_gain"] = rows["log_bayes_factor_b"] - rows["log_bayes_factor_a"]
        rows["log_bayes_factor_gain_error"] = np.hypot(
            rows["log_bayes_factor_error_a"], rows["log_bayes_factor_error_b"]
        )
        return rows.reset_index()

    @cached_property
    def localizations(self) -> pd.DataFrame:
        """A row for each paired event and method, with Monte Carlo errors where they are known."""
        columns = [name for size in QUANTITIES for name in (size, ERRORS[size])]
        maps = (tables.localizations.set_index(["id", "method"]) for tables in self.paired)
        rows = _beside(*(each.reindex(columns=columns) for each in maps))
        ratios = {f"{size}_ratio": rows[f"{size}_b"] / rows[f"{size}_a"] for size in QUANTITIES}
        return rows.assign(**ratios).reset_index()

    def _values(self, network: str) -> Iterator[tuple[str, str, list[pd.Series]]]:
        for method in self.methods:
            maps = [t.maps(method, network).reindex(columns=[*QUANTITIES]) for t in self.paired]
            for size in QUANTITIES:
                yield method, size, [each[size] for each in maps]
        for pair in pairs(self.methods):
            for size in SIZES:
                yield pair, size, [t.ratios(size, network, pair=pair) for t in self.paired]

    @cached_property
    def ratios(self) -> pd.DataFrame:
        """A row for each network, method or pair of methods, and quantity."""
        used = [
            name
            for name in NETWORKS
            if any(len(self.paired[0].maps(m, name)) for m in self.methods)
        ]
        rows = []
        for network in ["all", *used] if len(used) > 1 else ["all"]:
            for method, size, (a, b) in self._values(network):
                if len(both := pd.concat([b, a], axis=1).dropna()):
                    a, b = a[both.index], b[both.index]
                    rows.append(
                        {
                            "network": network,
                            "method": method,
                            "quantity": size,
                            "events": len(both),
                            "median_a": a.median(),
                            "median_b": b.median(),
                            **_flat("ratio", estimates.median(b / a, self.draws)),
                            "ratio_min": (b / a).min(),
                            "ratio_max": (b / a).max(),
                            **_flat("of_medians", estimates.ratio_of_medians(both, self.draws)),
                        }
                    )
        return pd.DataFrame(rows or {"network": [], "method": [], "quantity": []})

    @cached_property
    def shifts(self) -> pd.DataFrame:
        """A row for each paired event and parameter. Widths are standard deviations."""
        a, b = (tables.posteriors.set_index(["id", "parameter"]) for tables in self.paired)
        a, b = (each.assign(std=each["std"].where(each["std"] > 0)) for each in (a, b))
        columns = {
            "shift": (b["median"] - a["median"]) / a["std"],
            "width_ratio": b["std"] / a["std"],
            "offset_a": (a["median"] - a["truth"]) / a["std"],
            "offset_b": (b["median"] - b["truth"]) / b["std"],
        }
        return pd.DataFrame(columns).reset_index()

    @cached_property
    def levels(self) -> list[pd.DataFrame]:
        return [t.levels().drop(columns="log_likelihood", errors="ignore") for t in self.paired]

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """A row for each parameter of either campaign, with those that B misses most first."""
        rows = {}
        for name, each in self.shifts.groupby("parameter"):
            rows[name] = {
                **_flat("shift", estimates.median(each["shift"], self.draws)),
                "shift_size": each["shift"].dropna().abs().median(),
                "shift_max": each["shift"].abs().max(),
                "width_ratio": each["width_ratio"].dropna().median(),
                **_flat("offset_a", estimates.median(each["offset_a"], self.draws)),
                **_flat("offset_b", estimates.median(each["offset_b"], self.draws)),
            }
        tests = [
            calibration(x).add_suffix(f"_{s}") for x, s in zip(self.levels, SIDES, strict=True)
        ]
        table = pd.concat([pd.DataFrame.from_dict(rows, "index", float), *tests], axis=1)
        table = table.astype({f"biased_{side}": "boolean" for side in SIDES})
        table = table.sort_values(["adjusted_p_b", "tails_b"], kind="stable")
        return table.rename_axis("parameter").reset_index()

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What the tables do not hold, as strict JSON."""
        events, settings = self.events, other_settings(*self.summaries)
        a, b = (events[f"status_{side}"] == "found" for side in SIDES)
        gains = events["log_bayes_factor_gain"].dropna()
        content = {
            "format_version": FORMAT_VERSION,
            "campaigns": {
                side: {key: summary.get(key) for key in ABOUT}
                | {
                    "injections": summary["counts"]["injections"],
                    "failed": int((events[f"status_{side}"] == "failed").sum()),
                    "not_converged": int(events[f"converged_{side}"].eq(False).sum()),
                    "excluded": int(events[f"excluded_{side}"].sum()),
                    "biased": [*self.parameters["parameter"][self.parameters[f"biased_{side}"]]],
                }
                for side, summary in zip(SIDES, self.summaries, strict=True)
            },
            "settings": settings,
            "same_data": all(_ANALYSIS.match(row["key"]) for row in settings),
            "injections": len(events),
            "found": {
                "both": int((a & b).sum()),
                "only_a": int((a & ~b).sum()),
                "only_b": int((b & ~a).sum()),
                "neither": int((~a & ~b).sum()),
            },
            "found_share_gain": estimates.mean(b.astype(float) - a.astype(float), self.draws),
            "paired": len(self.paired[0].injections),
            "log_bayes_factor_gain": {
                **estimates.median(gains, self.draws),
                "min": gains.min(),
                "max": gains.max(),
                "sum": gains.sum(),
                "favour_b": int((gains > 0).sum()),
            },
            "bootstrap_draws": self.draws,
        }
        return strict(content)

    def write(self, folder: Path) -> None:
        """Write ``tables/`` and ``comparison.json``."""
        write_json(folder / RECORD, self.summary)  # First, since it marks the folder as ours.
        for name in TABLES:
            write_table(getattr(self, name), folder / f"tables/{name}.tsv", "%.6g")


def write_gains(
    forecasts: Mapping[str, tuple[Tables, Summary]], folder: Path
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Write and return the record and the table that compare two forecasts, given by side."""
    summaries = {side: summary for side, (_, summary) in forecasts.items()}
    record = {
        "format_version": FORMAT_VERSION,
        "campaigns": {side: {key: s.get(key) for key in ABOUT} for side, s in summaries.items()},
        "settings": other_settings(*summaries.values()),
    }
    write_json(folder / RECORD, record)
    write_table(gains := gains_table(*forecasts.values()), folder / "tables/gains.tsv", "%.6g")
    return record, gains


def other_settings(*summaries: Summary) -> list[dict[str, Any]]:
    """Those that differ. A key that only one release had is passed over, unless it is set."""
    configs = (summary["config"] for summary in summaries)
    found = [row for row in differences(*configs) if not _IDLE.match(row[0])]
    return [dict(zip(("key", *SIDES), row, strict=True)) for row in found if _tells(*row[1:])]


def _tells(a: Any, b: Any) -> bool:
    """Not of two values that both say "none", such as null and an empty section."""
    return bool(a or b) or None not in (a, b)
