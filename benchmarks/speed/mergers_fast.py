"""Time the fast sampler on precessing mergers, and check hard ones. It resumes where it stopped.

`injections` are ten draws from each of the two full priors, and `hard` are four events with two
seeds each. The times run from a ready likelihood to 1,000 effective samples and a FITS map.
"""

import argparse
import statistics
from typing import Any

import bilby
import numpy as np

from benchmarks.common import measure
from benchmarks.common.mergers import HARD, INJECTIONS, MERGERS, Merger
from chirpmark.runtime.files import read_json, write_json

TARGET_MINUTES = {"bns": 3, "bbh": 6}


def record(merger: Merger, seed: int, n_effective: int = 1000) -> dict[str, Any]:
    """Run, unless an earlier run has left its record."""
    label = f"chirpmark-{n_effective}-{seed}"
    if not (path := merger.folder / f"{label}.json").exists():
        network, truth = merger.simulate()
        priors = merger.setting.sampling_priors()
        if merger.setting.summed_rate:
            priors["geocent_time"] = merger.setting.summed_times()
        likelihood = merger.likelihood(network, priors)
        options = {"n_effective": n_effective, "seed": seed, "skymap": True, "save": "hdf5"}
        started = measure.cpu_seconds()
        result = bilby.run_sampler(
            likelihood, priors, label, str(merger.folder), "chirpmark", clean=True, **options
        )
        found = {"cpu_s": measure.cpu_seconds() - started, "peak_gb": measure.peak_gb()}
        at_truth = likelihood.log_likelihood_ratio(truth)
        found |= {
            "snr": float(np.linalg.norm([ifo.meta_data["optimal_SNR"] for ifo in network])),
            "mass_ratio": truth["mass_ratio"],
            "log_bayes_factor": result.log_bayes_factor,
            "truth_level": float(np.mean(result.posterior["log_likelihood"] < at_truth)),
            "waveforms": result.num_likelihood_evaluations,
        }
        write_json(path, found | result.meta_data["chirpmark"])
    found = read_json(path)
    print(
        "{:18} seed {} SNR {snr:3.0f} q {mass_ratio:.2f}: {cpu_s:4.0f} CPU-s, {waveforms:6} "
        "waveforms, ln B {log_bayes_factor:.2f}, truth at {truth_level:.3f}, "
        "tail {tail_index:.2f}, reweighting {reweighting_efficiency:.2f}".format(
            merger.name, seed, **found
        ),
        *found["doubts"],
        flush=True,
    )
    return found


def time_injections(mergers: list[Merger]) -> None:
    found = {merger.name: record(merger, 1) for merger in mergers}
    for kind, target in TARGET_MINUTES.items():
        if runs := [run for name, run in found.items() if name.startswith(kind)]:
            minutes = [run["cpu_s"] / 60 for run in runs]
            print(
                f"{kind}: {sum(run['converged'] for run in runs)} of {len(runs)} converge; median "
                f"{statistics.median(minutes):.1f} CPU-min (target {target}), at most "
                f"{max(minutes):.1f}; {max(run['peak_gb'] for run in runs):.1f} GB (target 4)"
            )


def check_hard(mergers: list[Merger]) -> None:
    for merger in mergers:
        runs = [record(merger, seed) for seed in (1, 2)]
        gap = abs(runs[0]["log_bayes_factor"] - runs[1]["log_bayes_factor"])
        good = gap < 0.5 and all(r["converged"] and 0.005 < r["truth_level"] < 0.995 for r in runs)
        print(f"{merger.name}: seeds differ by {gap:.2f} in ln Z", "ok" if good else "MISS")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", choices=["injections", "hard"])
    parser.add_argument("names", nargs="*", help="only these mergers")
    arguments = parser.parse_args()
    bilby.core.utils.logger.setLevel("ERROR")
    chosen = [MERGERS[name] for name in arguments.names]
    if arguments.set == "hard":
        check_hard(chosen or HARD)
    else:
        time_injections(chosen or INJECTIONS)
