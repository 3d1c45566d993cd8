"""The published bases."""

from collections.abc import Collection

import pandas as pd
from sources import REFERENCE, Rows


def _read() -> pd.DataFrame:
    return pd.read_csv(REFERENCE / "bases/tables/bases.tsv", sep="\t", index_col="id")


def _span(values: Collection[float], form: str) -> str:
    return "–".join(dict.fromkeys(format(each, form) for each in (min(values), max(values))))


def partitions() -> Rows:
    for (family, duration), rows in _read().groupby(["family", "duration_s"], sort=False):
        above = round((rows["share_above_limit"] * rows["error_draws"]).sum())
        theirs = rows[["paper_speedup_min", "paper_speedup_max"]].to_numpy().ravel()
        yield [
            f"`{family}`",
            str(duration),
            f"{rows['chirp_mass_min'].min():.3f}–{rows['chirp_mass_max'].max():.3f} ({len(rows)})",
            *(
                f"{_span(rows[f'{kind}_size'], 'd')} ({rows[f'paper_{kind}_size_max'].max()})"
                for kind in ("linear", "quadratic")
            ),
            f"{above} of {rows['error_draws'].sum():,}",
            f"{rows['error_max'].max():.1e}",
            f"{_span(rows['speedup'], '.3g')} ({_span(theirs, 'g')})",
            _span(rows["cpu_s"], ".0f"),
        ]


def worst() -> str:
    bases = _read()
    error = f"{bases['error_max'].max():.1e}".replace("e-0", "e-")
    return f"{bases['error_draws'].sum():,} signals is {error}"


WRITERS = (partitions, worst)
