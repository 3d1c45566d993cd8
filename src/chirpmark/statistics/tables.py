"""Read a campaign's tables, and name the groups of events that every result is split into."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import pandas as pd

from chirpmark.errors import InputError
from chirpmark.runtime.files import write_text
from chirpmark.statistics.names import METHODS, NETWORKS, PAPERS_PAIR, STATUSES

# By a map's own law of distance, and by the FITS format's Gaussians.
FINE = {
    "searched_volume_fine_mpc3": "searched_volume_mpc3",
    "searched_prob_vol_fine": "searched_prob_vol",
}

# The columns of injections.tsv that say what became of an injection, and not what it was.
OUTCOME = (
    *("detectors", "status", "reason", "optimal_snr", "network_snr", "second_snr"),
    *("template_chirp_mass", "reduced_chisq", "gates", "excluded", "log"),
)
POSTERIOR = ("id", "parameter", "median", "low", "high", "std", "truth")
EARLY_ALERT = ("id", "cutoff", "frequency_hz", "lead_s", "network_snr", "area90_deg2")

_TEXT = {
    *("detectors", "status", "reason", "log", "method", "sampler", "stage", "basis_caveats"),
    *("parameter", "class", "cutoff"),
}
_FLAGS = {"excluded", "converged"}
_COLUMNS = {
    "injections": "id chirp_mass luminosity_distance ra dec detectors status reason optimal_snr "
    "network_snr second_snr template_chirp_mass excluded log",
    "localizations": "id method sampler n_detectors excluded searched_area_deg2 "
    "searched_volume_mpc3 searched_prob searched_prob_vol sampling_s converged",
    "credible_levels": "id excluded",
    "posteriors": " ".join(POSTERIOR),
    "early_alerts": " ".join(EARLY_ALERT),
    "stages": "stage jobs cpu_s max_rss_mb",
}


def _empty(name: str) -> pd.DataFrame:
    return pd.DataFrame(
        {key: _convert(pd.Series(name=key, dtype=str)) for key in _COLUMNS[name].split()}
    )


@dataclass(frozen=True)
class Tables:
    """The files in ``tables/``, in order of id. A missing text is "", a missing number NaN.

    Each attribute is the file of its name, whose columns docs/results.md defines. Masses are in
    M☉ and in the detector's frame, distances in Mpc, angles in radians and times in GPS seconds.
    Any other column with a unit ends in it, as ``searched_area_deg2`` does.
    """

    injections: pd.DataFrame
    localizations: pd.DataFrame
    credible_levels: pd.DataFrame
    stages: pd.DataFrame
    posteriors: pd.DataFrame = field(default_factory=lambda: _empty("posteriors"))
    early_alerts: pd.DataFrame = field(default_factory=lambda: _empty("early_alerts"))

    @classmethod
    def read(cls, folder: Path | str) -> Self:
        """Read the campaign in `folder`, such as ``results/demo`` or a published copy.

        Credible levels, posteriors and early alerts may have no rows. Any other table that is
        missing, and any that is damaged, raises an `InputError` that names it.
        """
        tables = Path(folder) / "tables"

        def optional(name: str, key: list[str]) -> pd.DataFrame:
            path = tables / f"{name}.tsv"
            return _read(path, key) if path.exists() else _empty(name)

        return cls(
            injections=_read(tables / "injections.tsv", key=["id"]),
            localizations=_read(tables / "localizations.tsv", key=["id", "method"]),
            credible_levels=optional("credible_levels", ["id"]),
            stages=_read(tables / "stages.tsv", key=[]),
            posteriors=optional("posteriors", ["id", "parameter"]),
            early_alerts=optional("early_alerts", ["id", "frequency_hz", "cutoff"]),
        )

    def finest(self) -> Self:
        """With volumes and 3D levels by each map's own law of distance, where it is given."""
        maps = self.localizations
        finer = {
            usual: maps[fine].fillna(maps[usual]) for fine, usual in FINE.items() if fine in maps
        }
        return replace(self, localizations=maps.assign(**finer))

    def methods(self) -> list[str]:
        """Those that have any map, quickest first."""
        return [method for method in METHODS if method in set(self.localizations["method"])]

    def truth(self) -> pd.DataFrame:
        """The injected parameters, by id."""
        rows = self.injections.set_index("id").drop(columns=[*OUTCOME], errors="ignore")
        return rows.loc[:, ~rows.columns.str.match("reference_snr|noise_(start|end)_")]

    def found(self) -> pd.DataFrame:
        """The found injections, with the number of detectors that localized each."""
        found = self.injections[self.injections["status"] == "found"]
        used = found["id"].map(self.localizations.groupby("id")["n_detectors"].max())
        return found.assign(n_detectors=used.fillna(found["detectors"].str.count("[^,]+")))

    def only(self, ids: Collection[int]) -> Self:
        """The rows of these injections."""
        tables = {name: rows for name, rows in vars(self).items() if "id" in rows}
        return replace(self, **{name: rows[rows["id"].isin(ids)] for name, rows in tables.items()})

    def by_detectors(self) -> dict[str, Self]:
        """Split by the detectors that had data, such as "A1,B1", with the largest sets first."""
        sets = self.injections["detectors"].map(lambda names: ",".join(sorted(names.split(","))))
        names = sorted(set(sets) - {""}, key=lambda name: (-name.count(","), name))
        return {name: self.only(self.injections["id"][sets == name]) for name in names}

    def maps(self, method: str, network: str = "all", with_excluded: bool = False) -> pd.DataFrame:
        """One method's localizations, indexed by id.

        Parameters
        ----------
        method
            "quick", "bayestar" or "bilby".
        network
            How many detectors localized the event, such as "double" or "triple", or "all".
        with_excluded
            Also keep the events whose true chirp mass lies outside their prior.
        """
        rows = select(self.localizations, network, with_excluded)
        return rows[rows["method"] == method].set_index("id")

    def ratios(
        self,
        column: str,
        network: str = "all",
        with_excluded: bool = False,
        pair: str = PAPERS_PAIR,
    ) -> pd.Series:
        """One method's value over another's, by id, for each event that has both.

        Parameters
        ----------
        column
            One of the localizations', such as "searched_area_deg2".
        network, with_excluded
            As in `maps`.
        pair
            The two methods, with a slash between them. The default is "bayestar/bilby".
        """
        above, below = (self.maps(each, network, with_excluded)[column] for each in pair.split("/"))
        return (above / below).dropna()

    def levels(self, with_excluded: bool = False) -> pd.DataFrame:
        """The share of each posterior below the truth, by id, with a column for each parameter.

        `with_excluded` is as in `maps`.
        """
        rows = select(self.credible_levels, "all", with_excluded)
        return rows.set_index("id").drop(columns="excluded").dropna(axis="columns", how="all")


def select(rows: pd.DataFrame, network: str, with_excluded: bool) -> pd.DataFrame:
    """The rows of one of `NETWORKS`, such as "triple", or of "all" events."""
    if not with_excluded:
        rows = rows[~rows["excluded"]]
    if network == "all":
        return rows
    return rows[rows["n_detectors"].between(*NETWORKS[network])]


def write_table(table: pd.DataFrame, path: Path, float_format: str | None = None) -> None:
    """Write it tab-separated, with a header and without its index."""
    text = table.to_csv(sep="\t", index=False, lineterminator="\n", float_format=float_format)
    write_text(path, text)


def _read(path: Path, key: list[str]) -> pd.DataFrame:
    try:
        # Read as text, or a reason such as "None" or "007" would be reinterpreted.
        table = pd.read_csv(path, sep="\t", dtype=str, na_filter=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Run the campaign to write it.") from error
    if missing := [name for name in _COLUMNS[path.stem].split() if name not in table]:
        raise InputError(f"{path} has no column {', '.join(missing)}. Delete it and run again.")
    for name in table:
        try:
            table[name] = _convert(table[name])
        except ValueError as error:
            raise InputError(f"{path} has a bad value in column {name}: {error}.") from error
    if key and table.duplicated(key).any():
        raise InputError(f"{path} repeats id {table['id'][table.duplicated(key)].iloc[0]}.")
    return table.sort_values(key, ignore_index=True)


def _convert(cells: pd.Series) -> pd.Series:
    choices = {"status": STATUSES, "method": METHODS} | dict.fromkeys(_FLAGS, ("True", "False", ""))
    if cells.name in choices and (unknown := set(cells) - set(choices[cells.name])):
        raise ValueError(f"{min(unknown)!r} is none of {list(choices[cells.name])}")
    if cells.name in _TEXT:
        return cells
    if cells.name == "excluded":
        return cells == "True"
    if cells.name == "converged":
        return cells.map({"True": True, "False": False}).astype("boolean")
    if cells.name == "id":
        return cells.astype(int)
    return cells.mask(cells == "", "nan").astype(float)
