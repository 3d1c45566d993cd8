"""Write ``report.html``: one offline page from which a campaign can be judged."""

import base64
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import jinja2
import pandas as pd
import yaml

from chirpmark.report import figures, wording
from chirpmark.runtime.files import write_text
from chirpmark.statistics import misses, paper
from chirpmark.statistics.estimates import FEWEST_FOR_INTERVAL
from chirpmark.statistics.names import METHODS, NETWORKS, SIZES
from chirpmark.statistics.stored import was_searched
from chirpmark.statistics.summary import SELECTIONS, Summary, read_campaign, shown_groups, strict
from chirpmark.statistics.tables import Tables

_EVENT_COLUMNS = {
    "id": "id",
    "status": "Status",
    "detectors": "Detectors",
    "chirp_mass": "Chirp mass (M☉)",
    "template_chirp_mass": "Template (M☉)",
    "luminosity_distance": "Distance (Mpc)",
    "network_snr": "Network SNR",
    "second_snr": "Second SNR",
    **{
        f"{method}_{size}": f"{name} {quantity} ({unit})"
        for size, (quantity, unit) in SIZES.items()
        for method, name in METHODS.items()
    },
    "bilby_sampler": "Sampler",
    "flags": "Flags",
    "reason": "Reason",
}


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        name: getattr(wording, name)
        for name in ("number", "interval", "network", "pair", "listed", "spread")
    }
    return environment.get_template(name)


def write_report(folder: Path) -> None:
    """Make the report from the tables, summary, figures and any sky maps in `folder`."""
    folder = Path(folder)
    tables, summary = read_campaign(folder)
    page = template(f"{'forecast' if 'forecast' in summary else 'report'}.html.jinja").render(
        summary,
        result=wording.result(summary),
        theirs=paper.published(summary),
        groups={name: shown_groups(summary, kept) for name, kept in SELECTIONS.items()},
        methods={method: METHODS[method] for method in summary["methods"]},
        networks=[name for name in NETWORKS if summary["counts"]["found"][name]],
        sizes=SIZES,
        fewest=FEWEST_FOR_INTERVAL,
        sampler_note=wording.samplers(summary),
        figures={name: _figure(folder, name) for name in _filled_figures(tables, summary)},
        searched=was_searched(summary["config"]),
        sky_maps=_sky_maps(folder, tables),
        misses=_misses(folder, tables),
        bad_level=misses.BAD_LEVEL,
        events=_events(tables),
        stages=records(tables.stages),
        total_cpu_s=tables.stages["cpu_s"].sum(),
        config_yaml=yaml.safe_dump(summary["config"], sort_keys=False, allow_unicode=True),
    )
    write_text(folder / "report.html", page)


def _filled_figures(tables: Tables, summary: Summary) -> list[str]:
    results = summary["localization"]["without_excluded"]["all"]
    mapped = any(results[method]["events"] for method in METHODS)
    paired = any(pair["ratio"]["searched_area_deg2"]["n"] for pair in results["pairs"].values())
    filled = {
        "searched": mapped,
        "pp": mapped,
        "ratio": paired,
        "gains": paired,
        "sampling_time": any(estimate["n"] for estimate in results["sampling_s"].values()),
        "pp_parameters": summary["parameters"]["without_excluded"]["ks"],
        "found_missed": summary["counts"]["injections"],
    }
    return [name for name in figures.names_of(tables, summary) if filled.get(name, True)]


def _figure(folder: Path, name: str) -> dict[str, str | None]:
    path = folder / "figures" / f"{name}.png"
    image = inline(path) if path.exists() else None
    return {"name": name, "caption": figures.caption(name), "image": image}


def _sky_maps(folder: Path, tables: Tables) -> list[dict[str, str]]:
    """The loudest, median and quietest events with maps: a rule, so that none is hand-picked."""
    events = []
    found = tables.found().fillna({"network_snr": tables.injections["optimal_snr"]})
    for event in found.sort_values(["network_snr", "id"], ascending=False).itertuples():
        paths = {name: folder / f"events/{event.id:05d}/{m}.fits" for m, name in METHODS.items()}
        if maps := {name: path for name, path in paths.items() if path.exists()}:
            events.append((event, maps))
    if not events:
        return []

    from chirpmark.report.skyplot import plot_maps  # ligo.skymap takes seconds to import.

    plots = []
    with TemporaryDirectory() as scratch:
        for rank in sorted({0, len(events) // 2, len(events) - 1}):
            event, maps = events[rank]
            title = f"Injection {event.id}: {event.detectors}, network SNR {event.network_snr:.1f}"
            title += " (excluded)" if event.excluded else ""
            plot_maps(maps, image := Path(scratch) / "sky.png", (event.ra, event.dec), title)
            plots.append({"title": title, "image": inline(image)})
    return plots


def _misses(folder: Path, tables: Tables) -> list[dict[str, Any]]:
    found = []
    for injection, fault in misses.badly_missed(tables).items():
        path = misses.spectrogram_of(folder, injection)
        image = inline(path) if path.exists() else None
        found.append({"id": injection, "fault": fault, "image": image})
    return found


def _events(tables: Tables) -> dict[str, Any]:
    """The table of all events as data, of which the page shows a hundred rows at a time."""
    rows = tables.injections.set_index("id")
    for method in METHODS:
        rows = rows.join(tables.maps(method, with_excluded=True).add_prefix(f"{method}_"))
    flags = {"excluded": rows["excluded"], "not converged": ~rows["bilby_converged"].fillna(True)}
    rows["flags"] = [
        ", ".join(name for name, raised in zip(flags, event, strict=True) if raised)
        for event in zip(*flags.values(), strict=True)
    ]
    cells = rows.reset_index()[list(_EVENT_COLUMNS)]
    cells = cells.loc[:, (cells.notna() & (cells != "")).any() | (cells.columns == "id")]
    return {
        "columns": [_EVENT_COLUMNS[name] for name in cells],
        "rows": json.loads(cells.to_json(orient="values", double_precision=6)),
    }


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows with None for what is missing."""
    return strict({"rows": table.to_dict("records")})["rows"]


def inline(png: Path) -> str:
    return "data:image/png;base64," + base64.b64encode(png.read_bytes()).decode()
