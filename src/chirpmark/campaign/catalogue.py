"""Jobs of a config with `bases.build`: build sub-domains, measure them, and tabulate Table II."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from chirpmark.campaign.plan import Campaign
from chirpmark.errors import InputError
from chirpmark.formats import basisfile
from chirpmark.roq.builder import BasisSpec, jobs_of, specs_for
from chirpmark.roq.growth import batched
from chirpmark.runtime import locks, seeds
from chirpmark.runtime.files import check_format, read_json, write_json
from chirpmark.sources.families import FAMILIES
from chirpmark.sources.family import Family
from chirpmark.sources.partitions import MEMORY_GB, PAPER_F_LOW

FORMAT_VERSION = 3
BATCH = 10  # Sub-domains in one job, where each takes only a few times as long as starting one.


class Catalogue:
    """`rows` has the two bases of each sub-domain, and `chosen` names those of the config's slice.

    `batches` has the rows that each job measures, and `jobs` the bases that each builds.
    """

    def __init__(self, campaign: Campaign) -> None:
        self.campaign, roq = campaign, campaign.config.roq
        self.rows: dict[str, list[BasisSpec]] = {}
        for entry in campaign.config.bases.build:
            family = FAMILIES[entry.family]
            draws = entry.validation_draws or roq.validation_draws or family.validation_draws
            for partition in family.partitions:
                span = entry.chirp_mass_msun or partition.chirp_mass
                specs = specs_for(family, partition, span, draws, roq.memory_gb)
                if entry.duration_s in (None, partition.duration) and len(specs) > 1:
                    self.rows |= {
                        name: [*group, specs[-1]][:2]
                        for name, group in jobs_of(specs).items()
                        if group[0].kind == "linear"
                    }
        number, count = campaign.config.bases.slice
        if number > len(self.rows):
            raise InputError(
                f"bases.slice is empty: bases.build has only {len(self.rows)} sub-domains. "
                "Use at most that many slices."
            )
        self.chosen = list(self.rows)[number - 1 :: count]
        self.batches: dict[str, list[str]] = {}
        self.jobs: dict[str, list[BasisSpec]] = {}
        for quadratic, rows in groupby(self.chosen, lambda row: self.rows[row][1]):
            for batch in batched(rows, BATCH):
                self.batches[batch[0]] = batch
                self.jobs[batch[0]] = [self.rows[row][0] for row in batch]
            if quadratic.family.shares_quadratic_basis:
                self.jobs[quadratic.name] = [quadratic]
            else:
                self.jobs[batch[0]].append(quadratic)

    def jobs_for(self, batch: str) -> list[str]:
        return [spec.name for spec in self.rows[batch] if spec.name in self.jobs]

    def workload(self, job: str) -> tuple[Family, int]:
        first = self.jobs[job][0]
        return first.family, first.validation_draws * len(self.batches.get(job, [job]))

    def key(self, job: str) -> list[object]:
        """A higher limit on memory keeps the names, but may let a build go on."""
        specs = self.jobs[job]
        names = [spec.path(self.campaign.cache).name for spec in specs]
        return [*names, max(specs[0].memory_gb, MEMORY_GB)]

    def build(self, job: str, threads: int = 1) -> None:
        for spec in self.jobs[job]:
            spec.ensure(self.campaign.cache, threads)

    def measure(self, batch: str, output: Path) -> None:
        rows = [self._measured(row, output.with_name(f"{row}.hdf5")) for row in self.batches[batch]]
        write_json(output, {"format_version": FORMAT_VERSION, "rows": rows})

    def _measured(self, row: str, joined: Path) -> dict[str, Any]:
        from chirpmark.roq.accuracy import Bench

        config, specs = self.campaign.config, self.rows[row]
        parts = [spec.ensure(self.campaign.cache) for spec in specs]
        basisfile.join(parts, joined, link=True)
        entries = basisfile.entries(joined)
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
            "linear_size": entries[0].size,
            "quadratic_size": entries[1].size,
            "speedup": float(np.median(draws.speedup)),
            "error_p99": float(np.quantile(draws.error, 0.99)),
            "exact_time_error_p99": float(np.quantile(draws.exact_time_error, 0.99)),
            "validation_draws": linear.validation_draws,
            "default_validation_draws": linear.family.validation_draws,
            "error_draws": len(draws.error),
            "full_grid_draws": draws.judged,
            "timing_draws": len(draws.speedup),
            "cpu_s": sum(entry.cpu_s or 0 for entry in entries),
            **_shown([entry.evidence for entry in entries if entry.evidence]),
            "error_limit": linear.family.likelihood_error_limit,
            "worst_binary": draws.accuracy(linear.family).worst_binary,
        }
        return {"row": values, "draws": asdict(draws)}


def _shown(evidence: list[basisfile.Evidence]) -> dict[str, Any]:
    """Of the two bases of a sub-domain together."""
    limits = [each.ended_by for each in evidence if each.ended_by != "trial"]
    return {
        "ended_by": max(limits, default="trial"),
        "searched_draws": sum(each.searched_draws for each in evidence),
        "trial_draws": sum(each.trial_draws for each in evidence),
        "trial_misses": sum(each.trial_misses for each in evidence),
        "miss_share_bound": max(each.miss_share_bound for each in evidence),
    }


def read_measurements(paths: Iterable[Path]) -> Iterator[dict[str, Any]]:
    """The `row` and the `draws` of each sub-domain."""
    for path in paths:
        content = read_json(path)
        check_format(path, content["format_version"], FORMAT_VERSION)
        yield from content.get("rows", [content])  # Before version 3, a file held one.


def write_tables(measurements: list[Path], folder: Path) -> None:
    """Into ``tables/`` in `folder`."""
    import pandas as pd

    from chirpmark.statistics.bases import BasisTables
    from chirpmark.statistics.paper import table_2_row

    rows, errors = [], []
    for number, content in enumerate(read_measurements(measurements)):
        row, draws = content["row"], content["draws"]
        rows.append({"id": number, **row, **table_2_row(row["family"], row["duration_s"])})
        columns = {name: draws[name] for name in ("error", "exact_time_error")}
        errors.append(pd.DataFrame({"id": number, **columns}))
    BasisTables.judged(pd.DataFrame(rows), pd.concat(errors, ignore_index=True)).write(folder)


def add_to(collection: Path, campaign: Campaign) -> None:
    """Merge the tables of a run into those of `collection`, and draw its figures."""
    from chirpmark.report import basis_figures
    from chirpmark.statistics.bases import BasisTables

    folder, dpi = campaign.folder, campaign.config.figures.dpi
    if collection.resolve() == folder.resolve():
        raise InputError("bases.add_to is this run's own folder. Name another.")
    with locks.locked(campaign.cache / "basis-tables"):
        tables, runs = BasisTables.read(folder), []
        if (collection / "tables/bases.tsv").exists():
            tables = BasisTables.read(collection).updated(tables)
        if (provenance := collection / "provenance.json").exists():
            latest = read_json(provenance)
            runs = [*latest.pop("earlier_runs", []), latest]
        tables.thinned().write(collection)
        this = read_json(folder / "provenance.json")
        write_json(provenance, {**this, "earlier_runs": [run for run in runs if run != this]})
        for name in basis_figures.NAMES:
            basis_figures.draw(name, collection, dpi)
