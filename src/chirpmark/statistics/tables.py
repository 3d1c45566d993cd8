"""Read a campaign's tables, and name the groups of events that every result is split into."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import pandas as pd

from chirpmark.errors import InputError
from chirpmark.statistics.names import METHODS, STATUSES

# By a map's own law of distance, and by the FITS format's Gaussians.
FINE = {
    "searched_volume_fine_mpc3": "searched_volume_mpc3",
    "searched_prob_vol_fine": "searched_prob_vol",
}

_TEXT = {"detectors", "status", "reason", "log", "method", "sampler", "stage", "basis_caveats"}
_FLAGS = {"excluded", "converged"}
_COLUMNS = {
    "injections": "id chirp_mass luminosity_distance ra dec detectors status reason optimal_snr "
    "network_snr second_snr template_chirp_mass excluded log",
    "localizations": "id method sampler n_detectors excluded searched_area_deg2 "
    "searched_volume_mpc3 searched_prob searched_prob_vol sampling_s converged",
    "credible_levels": "id excluded",
    "stages": "stage jobs cpu_s max_rss_mb",
}


@dataclass(frozen=True)
class Tables:
    """The files in ``tables/``, in order of id. A missing text is "", a missing number NaN."""

    injections: pd.DataFrame
    localizations: pd.DataFrame
    credible_levels: pd.DataFrame
    stages: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read the campaign in `folder`. Without credible levels, that table has no rows."""
        tables = Path(folder) / "tables"
        levels = tables / "credible_levels.tsv"
        return cls(
            injections=_read(tables / "injections.tsv", key=["id"]),
            localizations=_read(tables / "localizations.tsv", key=["id", "method"]),
            credible_levels=(
                _read(levels, key=["id"])
                if levels.exists()
                else pd.DataFrame(columns=["id", "excluded"]).astype({"id": int, "excluded": bool})
            ),
            stages=_read(tables / "stages.tsv", key=[]),
        )

    def finest(self) -> Self:
        """With volumes and 3D levels by each map's own law of distance, where it is given."""
        maps = self.localizations
        finer = {
            usual: maps[fine].fillna(maps[usual]) for fine, usual in FINE.items() if fine in maps
        }
        return replace(self, localizations=maps.assign(**finer))

    def found(self) -> pd.DataFrame:
        """The found injections, with the number of detectors that localized each."""
        found = self.injections[self.injections["status"] == "found"]
        used = found["id"].map(self.localizations.groupby("id")["n_detectors"].max())
        return found.assign(n_detectors=used.fillna(found["detectors"].str.count("[^,]+")))

    def maps(self, method: str, network: str = "all", with_excluded: bool = False) -> pd.DataFrame:
        """One method's localizations, indexed by id."""
        rows = select(self.localizations, network, with_excluded)
        return rows[rows["method"] == method].set_index("id")

    def ratios(self, column: str, network: str = "all", with_excluded: bool = False) -> pd.Series:
        """BAYESTAR's value over bilby's, for each event that has both."""
        bayestar, bilby = (self.maps(method, network, with_excluded)[column] for method in METHODS)
        return (bayestar / bilby).dropna()

    def levels(self, with_excluded: bool = False) -> pd.DataFrame:
        """Credible levels of the truth, by id: a column for each parameter that has any."""
        rows = select(self.credible_levels, "all", with_excluded)
        return rows.set_index("id").drop(columns="excluded").dropna(axis="columns", how="all")


def select(rows: pd.DataFrame, network: str, with_excluded: bool) -> pd.DataFrame:
    """The rows of "triple" (three detectors or more), "double" or "all" events."""
    if not with_excluded:
        rows = rows[~rows["excluded"]]
    if network == "all":
        return rows
    return rows[{"triple": rows["n_detectors"] >= 3, "double": rows["n_detectors"] == 2}[network]]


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
