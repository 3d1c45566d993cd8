"""Jobs of a config with `bases.build`: build sub-domains, measure them, and tabulate Table II."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from chirpmark.campaign.plan import Campaign
from chirpmark.formats import basisfile
from chirpmark.roq.builder import BasisSpec, jobs_of, specs_for
from chirpmark.runtime import seeds
from chirpmark.runtime.files import check_format, read_json, write_json
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.model import SourceModel
from chirpmark.sources.partitions import PAPER_F_LOW

FORMAT_VERSION = 1


class Catalogue:
    """`jobs` has the bases that each job builds, and `rows` the two bases of each sub-domain."""

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, roq = campaign, campaign.config.roq
        self.jobs: dict[str, list[BasisSpec]] = {}
        self.rows: dict[str, list[BasisSpec]] = {}
        for entry in campaign.config.bases.build:
            family = FAMILIES[entry.family]
            draws = entry.validation_draws or roq.validation_draws or family.validation_draws
            for partition in family.partitions:
                span = entry.chirp_mass_msun or partition.chirp_mass
                specs = specs_for(family, partition, span, draws, roq.memory_gb)
                if entry.duration_s in (None, partition.duration) and len(specs) > 1:
                    self.jobs |= (jobs := jobs_of(specs))
                    self.rows |= {
                        name: [*group, specs[-1]][:2]
                        for name, group in jobs.items()
                        if group[0].kind == "linear"
                    }

    def jobs_for(self, row: str) -> list[str]:
        return [spec.name for spec in self.rows[row] if spec.name in self.jobs]

    def workload(self, job: str) -> tuple[SourceModel, int]:
        return self.jobs[job][0].family, self.jobs[job][0].validation_draws

    def key(self, job: str) -> list[str]:
        return [spec.path(self.campaign.cache).name for spec in self.jobs[job]]

    def build(self, job: str) -> None:
        for spec in self.jobs[job]:
            spec.ensure(self.campaign.cache)

    def measure(self, row: str, output: Path) -> None:
        from chirpmark.roq.accuracy import Bench

        config, specs = self.campaign.config, self.rows[row]
        parts = [spec.ensure(self.campaign.cache) for spec in specs]
        basisfile.join(parts, joined := output.with_suffix(".hdf5"), link=True)
        records = [_record(spec, part) for spec, part in zip(specs, parts, strict=True)]
        linear, rng = specs[0], seeds.stream(config.seed, row, "accuracy")
        bench = Bench(linear.domain, joined)
        draws = bench.measure(config.bases.error_draws, config.bases.timing_draws, rng)
        values = {
            "family": linear.family.name,
            "duration_s": linear.partition.duration,
            "chirp_mass_min": linear.chirp_mass[0],
            "chirp_mass_max": linear.chirp_mass[1],
            "f_low_hz": PAPER_F_LOW,
            "f_high_hz": linear.partition.f_high,
            "linear_size": records[0]["size"],
            "quadratic_size": records[1]["size"],
            "speedup": float(np.median(draws["speedup"])),
            "error_p99": float(np.quantile(draws["error"], 0.99)),
            "exact_time_error_p99": float(np.quantile(draws["exact_time_error"], 0.99)),
            "validation_draws": linear.validation_draws,
            "default_validation_draws": linear.family.validation_draws,
            "error_draws": len(draws["error"]),
            "timing_draws": len(draws["speedup"]),
            "cpu_s": sum(record["cpu_s"] for record in records),
        }
        write_json(output, {"format_version": FORMAT_VERSION, "row": values, "draws": draws})


def _record(spec: BasisSpec, path: Path) -> dict[str, Any]:
    with h5py.File(path) as file:
        group = file[f"basis_{spec.kind}/0"]
        return {"size": len(group["basis"]), "cpu_s": float(group.attrs["cpu_s"])}


def write_tables(measurements: list[Path], folder: Path) -> None:
    import pandas as pd

    from chirpmark.campaign.tabulate import write_table
    from chirpmark.report.paper import table_2_row

    rows, errors = [], []
    for number, path in enumerate(measurements):
        content = read_json(path)
        check_format(path, content["format_version"], FORMAT_VERSION)
        row, draws = content["row"], content["draws"]
        rows.append({"id": number, **row, **table_2_row(row["family"], row["duration_s"])})
        columns = {name: draws[name] for name in ("error", "exact_time_error")}
        errors.append(pd.DataFrame({"id": number, **columns}))
    write_table(pd.DataFrame(rows), folder / "bases.tsv", "%.6g")
    write_table(pd.concat(errors), folder / "likelihood_errors.tsv", "%.3g")
