"""The tables of measured sub-domains, and how those of several runs are merged."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from chirpmark.errors import InputError
from chirpmark.runtime.files import write_text
from chirpmark.sources.families import FAMILIES

FORMAT_VERSION = 1  # Of these tables, in the provenance.json beside them.
SUBDOMAIN = ["family", "duration_s", "chirp_mass_min"]
UNTRIED = "untried"  # In `ended_by`: from a builder that held no trial.
KEPT = 100  # A thinned table has this many of the largest errors, and as many of the others.


@dataclass(frozen=True)
class BasisTables:
    bases: pd.DataFrame
    errors: pd.DataFrame  # A row stands for `signals` of them.

    @classmethod
    def read(cls, folder: Path) -> "BasisTables":
        try:
            bases, errors = (
                pd.read_csv(folder / f"tables/{name}.tsv", sep="\t")
                for name in ("bases", "likelihood_errors")
            )
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read the tables in {folder}: {error}.") from error
        if "ended_by" in bases:
            return cls(bases, errors)
        bases["ended_by"] = UNTRIED
        bases["error_limit"] = [FAMILIES[name].likelihood_error_limit for name in bases["family"]]
        return cls.judged(bases, errors)

    @classmethod
    def judged(cls, bases: pd.DataFrame, errors: pd.DataFrame) -> "BasisTables":
        """From the error of every signal: add the worst ones, and the share above the limit."""
        above = errors["error"] > errors["id"].map(bases.set_index("id")["error_limit"])
        groups = errors.assign(above=above).groupby("id")
        verdicts = groups.agg(
            error_max=("error", "max"),
            exact_time_error_max=("exact_time_error", "max"),
            share_above_limit=("above", "mean"),
        )
        return cls(bases.join(verdicts, on="id"), errors.assign(signals=1))

    def write(self, folder: Path) -> None:
        for name, table, digits in ("bases", self.bases, 6), ("likelihood_errors", self.errors, 3):
            options = {"sep": "\t", "lineterminator": "\n", "float_format": f"%.{digits}g"}
            write_text(folder / f"tables/{name}.tsv", table.to_csv(index=False, **options))

    def thinned(self) -> "BasisTables":
        parts = []
        for _, errors in self.errors.groupby("id"):
            ranked = errors.sort_values("error", ascending=False, kind="stable")
            if len(ranked) > 2 * KEPT:
                edges = np.r_[:KEPT, np.linspace(KEPT, len(ranked), KEPT + 1).astype(int)]
                signals = np.add.reduceat(ranked["signals"].to_numpy(), edges[:-1])
                ranked = ranked.iloc[edges[:-1]].assign(signals=signals)
            parts.append(ranked)
        return BasisTables(self.bases, pd.concat(parts))

    def updated(self, newer: "BasisTables") -> "BasisTables":
        """With the rows of `newer`, which replace those of the same sub-domains."""
        both = [(self, 0), (newer, self.bases["id"].max() + 1)]
        bases = pd.concat([t.bases.assign(id=t.bases["id"] + shift) for t, shift in both])
        errors = pd.concat([t.errors.assign(id=t.errors["id"] + shift) for t, shift in both])
        bases = bases[list(dict.fromkeys([*newer.bases, *bases]))]
        bases = bases.drop_duplicates(SUBDOMAIN, keep="last")
        bases = bases.sort_values(SUBDOMAIN, ascending=[True, False, True])
        ids = pd.Series(range(len(bases)), bases["id"])
        errors = errors[errors["id"].isin(ids.index)]
        errors = errors.assign(id=errors["id"].map(ids)).sort_values("id", kind="stable")
        return BasisTables(bases.assign(id=ids.to_numpy()), errors)
