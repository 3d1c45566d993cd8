"""Write the bilby_pipe ini of an event. Run ``bilby_pipe bilby.ini`` in its folder to redo it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from chirpmark.detectors.spans import TUKEY_ROLL_OFF_S, segment_end
from chirpmark.formats import frames
from chirpmark.inference.problem import Problem
from chirpmark.runtime.files import write_text
from chirpmark.sources.partitions import POST_MERGER_S
from chirpmark.sources.waveforms import REFERENCE_FREQUENCY


def _dictionary(items: Mapping[str, Any]) -> str:
    return "{" + ", ".join(f"{key}: {value}" for key, value in items.items()) + "}"


def write_ini(
    path: Path,
    problem: Problem,
    sampler: str,
    sampler_kwargs: Mapping[str, Any],
    *,
    seed: int,
    runs: int = 1,
    processes: int = 1,
    distance_table: Path | None = None,
) -> None:
    """A `distance_table` marginalizes over distance and, if the model allows, over phase."""

    def relative(target: Path) -> str:
        # bilby_pipe drops spaces from paths, and a relative path has none of the folders above.
        return os.path.relpath(target.resolve(), path.parent.resolve())

    names, ranked = problem.detectors, problem.trigger.ranked
    priors = problem.prior_strings()
    all_sky = not ({"ra", "dec"} & set(problem.own_priors) or problem.prior.entries)
    options = {
        "label": "event",
        "outdir": "bilby_pipe",
        "accounting": "chirpmark",
        "local": True,
        "transfer-files": False,
        "plot-data": False,
        "result-format": "hdf5",
        "detectors": f"[{', '.join(names)}]",
        "trigger-time": segment_end(problem.trigger.time) - POST_MERGER_S,
        "post-trigger-duration": POST_MERGER_S,
        "duration": problem.duration,
        "sampling-frequency": problem.sample_rate,
        "minimum-frequency": problem.f_low,
        "maximum-frequency": problem.f_high,
        "tukey-roll-off": TUKEY_ROLL_OFF_S,
        "channel-dict": _dictionary(dict.fromkeys(names, frames.CHANNEL)),
        "data-dict": _dictionary(
            {n: relative(frames.frame_path(problem.frames, n)) for n in names}
        ),
        "psd-dict": _dictionary({n: relative(frames.psd_path(problem.frames, n)) for n in names}),
        "ignore-gwpy-data-quality-check": True,  # It has been checked, and this would go online.
        "enforce-signal-duration": False,  # It wants 10% more room than the partitions leave.
        "waveform-approximant": problem.model.approximant,
        "reference-frequency": REFERENCE_FREQUENCY,
        "frequency-domain-source-model": f"lal_{problem.binary}",
        "likelihood-type": problem.likelihood_class,
        "default-prior": problem.prior_class,
        "reference-frame": "".join(ranked[:2]) if len(names) > 1 and all_sky else "sky",
        "time-reference": problem.time_reference,
        "prior-dict": _dictionary(priors),
        "time-marginalization": False,
        "phase-marginalization": distance_table is not None and problem.model.phase_factors_out,
        "distance-marginalization": distance_table is not None,
        "distance-marginalization-lookup-table": distance_table and relative(distance_table),
        "sampler": sampler,
        "sampler-kwargs": _dictionary(sampler_kwargs),
        "sampling-seed": seed,
        "generation-seed": seed,
        "n-parallel": runs,
        "request-cpus": processes,
    }
    if problem.basis:
        options["roq-linear-matrix"] = options["roq-quadratic-matrix"] = relative(problem.basis)
    if problem.likelihood_arguments:
        options["extra-likelihood-kwargs"] = _dictionary(problem.likelihood_arguments)
    if problem.model.arguments:
        options["waveform-arguments-dict"] = repr(dict(problem.model.arguments))
    if problem.envelopes:
        options |= {
            "calibration-model": "CubicSpline",
            "calibration-correction-type": "template",
            "spline-calibration-nodes": problem.calibration_nodes,
            "spline-calibration-envelope-dict": _dictionary(
                {name: relative(problem.envelopes[name]) for name in names}
            ),
        }
    write_text(path, "".join(f"{key} = {value}\n" for key, value in options.items()))
