"""The fast sampler and dynesty on the same injections: the paper's Fig. 3, and their agreement.

    python -m benchmarks.validation.paired_samplers FAST DYNESTY OUTPUT

The first two are folders of results, with their events. These are added to those that OUTPUT has,
so slices can follow.
"""

import sys
from pathlib import Path
from typing import Any

import bilby
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.validation.agreement import divergence, share_inside
from chirpmark.campaign.workspace import Workspace
from chirpmark.event.sample import MAP, RESULT
from chirpmark.localization.ranks import PARAMETERS
from chirpmark.report.figures import style
from chirpmark.runtime.files import read_json
from chirpmark.statistics.summary import read_summary
from chirpmark.statistics.tables import Tables, write_table

SIDES = ("fast", "dynesty")
COLUMNS = ("cpu_s", "converged", "area90_deg2", "searched_area_deg2")


def compare(events: list[Path], rows: list[pd.Series]) -> dict[str, Any]:
    ours, theirs = (bilby.read_in_result(str(event / RESULT)) for event in events)
    largest, name = max((divergence(ours.posterior[p], theirs.posterior[p]), p) for p in PARAMETERS)
    return {
        "n_detectors": int(rows[0]["n_detectors"]),
        **{f"{s}_{c}": row[c] for c in COLUMNS for s, row in zip(SIDES, rows, strict=True)},
        "dynesty_unmapped_cpu_s": read_json(events[1] / "bilby.json")["runs_cpu_s"],
        "largest_divergence": largest,
        "its_parameter": name,
        "dynesty_log_bayes_factor": theirs.log_bayes_factor,
        "dynesty_log_evidence_err": theirs.log_evidence_err,
        "inside_fast_90": share_inside(events[0] / MAP, theirs.posterior),
    }


def paired(folders: list[Path]) -> pd.DataFrame:
    first, second = (read_summary(folder)["config"] for folder in folders)
    first["population"]["ids"] = second["population"]["ids"]
    for key in ("seed", "population", "strain", "search"):
        if first[key] != second[key]:
            sys.exit(f"The campaigns differ in `{key}`. Run both from one config.")
    maps = [Tables.read(folder).maps("bilby", with_excluded=True) for folder in folders]
    for folder, table, sampler in zip(folders, maps, ("chirpmark", "dynesty"), strict=True):
        if set(table["sampler"]) != {sampler}:
            sys.exit(f"{folder} must hold posteriors from {sampler}, and no others.")
    rows = []
    for each in maps[0].index.intersection(maps[1].index):
        events = [Workspace(str(folder.resolve()), Path()).event(each) for folder in folders]
        rows.append({"id": each} | compare(events, [table.loc[each] for table in maps]))
    return pd.DataFrame(rows)


def add_events(table: pd.DataFrame, path: Path) -> pd.DataFrame:
    """To those in the file, whose rows with the same ids they replace. Returns them all."""
    if path.exists():
        table = pd.concat([pd.read_csv(path, sep="\t"), table]).drop_duplicates("id", keep="last")
    write_table(table := table.round(4).sort_values("id"), path)
    return table


def plot(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 1, width=6)
    labels = {
        "fast_cpu_s": "chirpmark, with its map",
        "dynesty_unmapped_cpu_s": "dynesty, one run, without a map",
    }
    minutes = table.set_index("id")[list(labels)].rename(columns=labels) / 60
    minutes.plot.bar(ax=axes, color=[style.GREEN, style.ORANGE], logy=True, rot=0)
    axes.set(xlabel="Injection", ylabel="CPU time (min)", ylim=(0.01, 20 * minutes.max().max()))
    axes.set_title("One core, simulated Gaussian noise")
    style.log_ticks(axes.yaxis)
    style.legend(axes, loc="upper left")
    return figure


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    bilby.core.utils.logger.setLevel("ERROR")
    *campaigns, output = map(Path, sys.argv[1:])
    table = add_events(paired(campaigns), output / "events.tsv")
    with style.applied():
        style.save(plot(table), output / "cpu_time.png", 150)
    print(table.set_index("id").T.to_string())
