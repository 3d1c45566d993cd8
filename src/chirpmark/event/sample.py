"""From an event's problem to its posterior and bilby's map, with either sampler."""

from collections.abc import Sequence
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

from chirpmark.event.settings import DistanceSettings, DynestySettings, FastSettings
from chirpmark.formats.interferometers import bilbys_files
from chirpmark.inference.ini import write_ini
from chirpmark.inference.problem import Problem
from chirpmark.runtime.locks import locked

INI, RESULT, MAP = "bilby.ini", "result.hdf5", "bilby.fits"


def _outcome(sampler: str, result: Any, size: float, doubts: Sequence[str]) -> dict[str, Any]:
    return {
        "sampler": sampler,
        "sampling_s": result.sampling_time,
        "effective_samples": size,
        "log_bayes_factor": result.log_bayes_factor,
        "log_bayes_factor_error": result.log_evidence_err,
        "converged": not doubts,
        "doubts": list(doubts),
    }


def fast(
    problem: Problem, settings: FastSettings, folder: Path, seed: int, progress: bool = False
) -> tuple[Any, dict[str, Any]]:
    """The result, and how the sampler fared."""
    from chirpmark.inference import direct

    kwargs = {name: value for name, value in asdict(settings).items() if value is not None}
    if set(problem.detectors) <= set(bilbys_files()):  # bilby_pipe knows no other site.
        write_ini(folder / INI, problem, "chirpmark", {**kwargs, "skymap": True}, seed=seed)
    result = direct.run(
        problem, folder / RESULT, folder / MAP, seed=seed, progress=progress, **kwargs
    )
    told = result.meta_data["chirpmark"]
    return result, _outcome("chirpmark", result, told["effective_sample_size"], told["doubts"])


def ensure_distance_table(settings: DistanceSettings | None, cache: Path) -> Path | None:
    from chirpmark.inference import distance

    return distance.ensure_distance_table(cache, *astuple(settings)) if settings else None


def run_file(run: int) -> str:
    return f"dynesty-{run}.hdf5"


def dynesty(
    problem: Problem,
    settings: DynestySettings,
    distance_table: Path | None,
    folder: Path,
    seed: int,
    run: int,
    key: str,
) -> None:
    """One run. It resumes only from a checkpoint that was written under the same `key`."""
    from chirpmark.inference import pipe

    kwargs = {
        "sample": "acceptance-walk",
        "nlive": settings.nlive,
        "naccept": settings.naccept,
        "dlogz": settings.dlogz,
        "check_point_delta_t": settings.checkpoint_s,
        "check_point_plot": False,
    }
    with locked(folder / INI):  # An event's runs share it.
        write_ini(
            folder / INI,
            problem,
            "dynesty",
            kwargs,
            seed=seed,
            runs=settings.runs,
            processes=settings.processes,
            distance_table=distance_table,
        )
    pipe.run(folder / INI, f"dynesty-{run}-{key}", seed + run, folder / run_file(run))


def dynesty_doubts(folder: Path, runs: int, effective_samples: float) -> list[str]:
    from chirpmark.inference.convergence import Run, doubts

    return doubts([Run.read(folder / run_file(run)) for run in range(runs)], effective_samples)


def merge(
    folder: Path, runs: int, detectors: Sequence[str], seed: int, trials: int
) -> dict[str, Any]:
    """Join dynesty's runs, map them, and say how they fared."""
    from chirpmark.inference import results
    from chirpmark.localization.samples import from_samples

    merged = results.merge([folder / run_file(run) for run in range(runs)], folder / RESULT, seed)
    from_samples(merged.posterior, detectors, folder / MAP, seed, trials)
    size = len(merged.posterior)
    return _outcome("dynesty", merged, size, dynesty_doubts(folder, runs, size))
