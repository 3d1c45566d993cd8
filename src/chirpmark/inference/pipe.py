"""Run an ini through bilby_pipe's own generation and analysis steps."""

import contextlib
import shutil
from pathlib import Path
from typing import Any

from bilby_pipe import data_analysis, data_generation
from bilby_pipe.utils import DataDump, parse_args

from chirpmark.inference.results import save_result
from chirpmark.inference.weights import roq_weights


class Generation(data_generation.DataGenerationInput):
    """bilby_pipe's generation step with our weights, which its data dump takes to the analysis."""

    @property
    def roq_likelihood_kwargs(self) -> dict[str, Any]:
        priors = self.priors["chirp_mass"], self.priors[f"{self.time_reference}_time"]
        ranges = [(prior.minimum, prior.maximum) for prior in priors]
        return {"weights": roq_weights(self.interferometers, Path(self.roq_linear_matrix), *ranges)}


def run(ini: Path, scratch: str, seed: int, output: Path) -> None:
    """One run. It resumes from a checkpoint in the folder `scratch`, beside the ini, if any."""
    arguments = [ini.name, "--outdir", scratch, "--label", "event"]
    with contextlib.chdir(ini.parent):
        parser = data_generation.create_generation_parser()
        generation = Generation(*parse_args([*arguments, "--idx", "0"], parser))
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
