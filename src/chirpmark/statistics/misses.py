"""The events whose maps miss the truth so badly that someone should look at their data."""

from pathlib import Path

from chirpmark.statistics.names import LEVELS, METHODS
from chirpmark.statistics.tables import Tables

FOLDER = "spectrograms"
BAD_LEVEL = 0.999
MOST_DRAWN = 40


def badly_missed(tables: Tables) -> dict[int, str]:
    """By id, what went wrong."""
    faults: dict[int, list[str]] = {}
    for row in tables.finest().localizations.to_dict("records"):
        for space, column in LEVELS.items():
            if row[column] > BAD_LEVEL:
                text = f"{METHODS[row['method']]}'s {space.upper()} map reaches it at"
                faults.setdefault(row["id"], []).append(f"{text} {row[column]:.2%}")
    for injection in tables.injections.query("excluded")["id"]:
        faults.setdefault(injection, []).append("its chirp mass is outside bilby's prior")
    return {injection: "; ".join(texts) for injection, texts in sorted(faults.items())}


def spectrogram_of(folder: Path, injection: int) -> Path:
    return folder / FOLDER / f"{injection:05d}.png"
