"""Run an ini through bilby_pipe's own generation and analysis steps."""

import contextlib
import shutil
from pathlib import Path

from bilby_pipe import data_analysis, data_generation
from bilby_pipe.utils import DataDump, parse_args

from chirpmark.inference.results import save_result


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
