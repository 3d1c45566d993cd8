"""``galaxies.tsv``, and what the summary says of it."""

from pathlib import Path
from typing import Any

from chirpmark.formats.galaxies import Galaxies
from chirpmark.localization.hosts import Volume, rank
from chirpmark.runtime.files import write_text

TABLE = "galaxies.tsv"
LISTED, SUMMARIZED = 100_000, 10
CREDIBLE = 0.9


def write_hosts(
    galaxies: Galaxies, skymap: Path, comoving: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """Write the table beside `skymap`. Returns the summary's entry, and any doubts."""
    table = rank(Volume.read(skymap), galaxies, LISTED, comoving)
    # A spreadsheet would run a name that looks like a formula.
    names = table["name"].str.replace(r"^(?=[=@]|[-+]\D)", "'", regex=True)
    text = table.assign(name=names).to_csv(sep="\t", index=False, float_format="%.9g")
    write_text(skymap.with_name(TABLE), text)
    inside, doubts = int((table["searched_prob_vol"] <= CREDIBLE).sum()), []
    if not inside:
        doubts.append(
            "No galaxy of --galaxies lies in the 90% volume, so the host is probably not among "
            "them. Check the catalogue's depth and units."
        )
    entry = {
        "map": skymap.stem,
        "galaxies": len(galaxies.ra),
        "left_out": galaxies.left_out,
        "listed": len(table),
        "listed_in_volume90": inside,
        "first": table[table["probability"] > 0].head(SUMMARIZED).to_dict("records"),
    }
    return entry, doubts
