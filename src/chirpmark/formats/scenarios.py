"""A forecast's alerts, in the tables of the observing scenarios that telescope planners read."""

from pathlib import Path
from typing import TYPE_CHECKING

from chirpmark.runtime.files import write_text

if TYPE_CHECKING:
    import pandas as pd

# Each file's columns, and ours that fill them. Masses are redshifted, as in a LIGO-LW table.
LAYOUT = {
    "injections.dat": {
        "simulation_id": "id",
        "longitude": "ra",
        "latitude": "dec",
        "inclination": "theta_jn",
        "distance": "luminosity_distance",
        "mass1": "mass_1",
        "mass2": "mass_2",
        "spin1z": "chi_1",
        "spin2z": "chi_2",
        # Ours alone. Each class is drawn apart, so an alert's weight depends on its class.
        "class": "class",
        "per_year": "per_year",
    },
    "coincs.dat": {"coinc_event_id": "id", "ifos": "detectors", "snr": "network_snr"},
    "allsky.dat": {
        "coinc_event_id": "id",
        "simulation_id": "id",
        "snr": "network_snr",
        "searched_area": "searched_area_deg2",
        "searched_prob": "searched_prob",
        "searched_prob_vol": "searched_prob_vol",
        "runtime": "cpu_s",
        "distmean": "distance_mean_mpc",
        "diststd": "distance_std_mpc",
        **{f"area({level})": f"area{level}_deg2" for level in (20, 50, 90)},
        **{f"vol({level})": f"volume{level}_mpc3" for level in (20, 50, 90)},
    },
}


def map_path(folder: Path, injection: int) -> Path:
    return folder / f"allsky/{injection}.fits"


def write_scenario(folder: Path, found: "pd.DataFrame") -> None:
    """`found` has a row for each alert, with the columns of its injection and of its map."""
    for name, columns in LAYOUT.items():
        table = found[list(columns.values())].set_axis(list(columns), axis="columns")
        # Readers skip the first line of this one, where ligo-skymap-stats writes its command.
        title = "# chirpmark's quick maps\n" if name == "allsky.dat" else ""
        write_text(folder / name, title + table.to_csv(sep="\t", index=False, lineterminator="\n"))
