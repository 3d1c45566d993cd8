"""Run an ini through bilby_pipe's own generation and analysis steps."""

import contextlib
import shutil
from pathlib import Path

import bilby
from bilby_pipe import data_analysis, data_generation
from bilby_pipe.utils import DataDump, parse_args

from chirpmark.cache import cached
from chirpmark.families import Interval
from chirpmark.files import fingerprint
from chirpmark.inference.results import save_result


def ensure_distance_table(cache: Path, distance_mpc: Interval) -> Path:
    """bilby's look-up table for a prior uniform in volume, with the phase marginalized too."""

    def build(path: Path) -> None:
        # The table depends on the prior alone, but only a likelihood can make it.
        detectors = bilby.gw.detector.InterferometerList(["H1"])
        detectors.set_strain_data_from_zero_noise(sampling_frequency=2048, duration=1)
        bilby.gw.GravitationalWaveTransient(
            detectors,
            bilby.gw.WaveformGenerator(1, 2048, 0, bilby.gw.source.lal_binary_black_hole),
            priors={
                "luminosity_distance": bilby.core.prior.PowerLaw(2, *distance_mpc),
                "phase": bilby.gw.prior.BBHPriorDict()["phase"],
            },
            distance_marginalization=True,
            phase_marginalization=True,
            distance_marginalization_lookup_table=str(path),
        )

    return cached(cache / "distance" / f"lookup-{fingerprint(distance_mpc)}.npz", build)


def run(ini: Path, scratch: str, seed: int, output: Path) -> None:
    """One run. It resumes from a checkpoint in the folder `scratch`, beside the ini, if any."""
    arguments = [ini.name, "--outdir", scratch, "--label", "event"]
    with contextlib.chdir(ini.parent):
        parser = data_generation.create_generation_parser()
        generation = data_generation.DataGenerationInput(
            *parse_args([*arguments, "--idx", "0"], parser)
        )
        generation.save_data_dump()
        dump = DataDump.get_filename(generation.data_directory, generation.label)
        del generation
        arguments += ["--data-dump-file", dump, "--sampling-seed", str(seed)]
        analysis = data_analysis.DataAnalysisInput(
            *parse_args(arguments, data_analysis.create_analysis_parser())
        )
        analysis.run_sampler()
    save_result(analysis.result, output)
    shutil.rmtree(ini.parent / scratch)
