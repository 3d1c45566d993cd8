"""Snakemake's command line, with chirpmark's progress and ending in place of its own output.

`chirpmark run` replaces its process with this one, and Snakemake runs in it, so signals reach it.
"""

import io
import sys
from argparse import Namespace
from contextlib import redirect_stderr, redirect_stdout, suppress

from snakemake import cli
from snakemake.exceptions import print_exception

from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.status import total_failure
from chirpmark.campaign.workflow import moves
from chirpmark.cli import logger
from chirpmark.cli.display import Display
from chirpmark.config.load import load_config
from chirpmark.report import wording
from chirpmark.runtime.files import read_json

# With any of these, Snakemake runs no campaign here, or the user has chosen what it prints.
PLAIN_OPTIONS = (
    *("dryrun", "touch", "lint", "list_rules", "list_target_rules", "print_compilation", "dag"),
    *("rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "list_changes"),
    *("list_input_changes", "list_params_changes", "list_untracked", "list_conda_envs", "unlock"),
    *("report", "reporter", "containerize", "generate_unit_tests", "archive", "cleanup_metadata"),
    *("cleanup_shadow", "conda_cleanup_envs", "conda_create_envs_only", "container_cleanup_images"),
    *("delete_all_output", "delete_temp_output", "immediate_submit", "directory", "edit_notebook"),
    *("logger", "quiet", "verbose", "debug", "debug_dag", "printshellcmds", "show_failed_logs"),
)


class _Output(io.StringIO):
    """What the Snakefile prints: shown until jobs start, and then held for the ending."""

    def __init__(self, watcher: logger.Watcher) -> None:
        super().__init__()
        self._watcher, self._stream = watcher, sys.stdout

    def write(self, text: str) -> int:
        if self._watcher.rules:
            return super().write(text)
        print(text, end="", file=self._stream, flush=True)
        return len(text)


def _campaign(arguments: Namespace) -> Campaign:
    return Campaign(load_config(arguments.configfile, arguments.config or ()))


def _result(campaign: Campaign) -> list[str]:
    folder, name = campaign.folder, campaign.config.name
    if campaign.config.bases.build:
        return [f"Table: {folder / 'tables/bases.tsv'}", f"Figures: {folder / 'figures'}"]
    summary = read_json(folder / "summary.json")
    lines = [wording.result(summary)]
    if failed := len(summary["failures"]):
        lines.append(f"{wording.events(failed)} failed: `chirpmark status {name}` says why.")
    if unsettled := len(summary["not_converged"]):
        lines.append(f"The sampler did not converge for {wording.events(unsettled)}.")
    return [*lines, f"Report: {folder / 'report.html'}"]


def _awaits_checkpoint(campaign: Campaign) -> bool:
    has_one = not (campaign.config.bases.build or campaign.config.search.simulated)
    return has_one and not (campaign.folder / "found.json").exists()


def _ending(watcher: logger.Watcher, arguments: Namespace, held: str) -> str:
    lines = [f"Finished in {watcher.elapsed}." if watcher.rules else "Nothing to be done."]
    if arguments.until and not watcher.rules and _awaits_checkpoint(watcher.campaign):
        lines.append("To stop at a rule after the search, first run with `--until found`.")
    if set(arguments.targets) - {"all"} or arguments.until or arguments.omit_from:
        return "\n".join([*lines, held]).strip()
    with suppress(OSError):  # Snakemake has more ways to leave out the last jobs.
        lines += [*moves(watcher.campaign), *_result(watcher.campaign)]
    return "\n".join(lines)


def main(words: list[str]) -> None:
    try:
        with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
            parser, arguments = cli.parse_args(words)
        plain = any(getattr(arguments, option) for option in PLAIN_OPTIONS)
        # A bare --quiet is an empty list.
        campaign = None if plain or arguments.quiet is not None else _campaign(arguments)
    except (Exception, SystemExit):  # Snakemake meets the same fault, and tells it.
        campaign = None
    if campaign is None:
        sys.exit(cli.main(words))

    watcher = logger.Watcher(campaign, Display(sys.stderr))
    arguments.logger = [logger.register(watcher)]
    try:
        with redirect_stdout(output := _Output(watcher)):
            success = cli.args_to_api(arguments, parser)
    except SystemExit:  # The Snakefile's own, with its message.
        for line in moves(campaign):
            watcher.display.say(line)
        raise
    except Exception as error:
        print_exception(error)
        success = False
    if not success:
        for line in moves(campaign):
            watcher.display.say(line)
        advice = f"Finished events are kept, and the same command goes on. See {watcher.log}"
        sys.exit(f"Stopped after {watcher.elapsed}. {advice}" if watcher.rules else 1)
    if failure := total_failure(campaign):  # Also where there was nothing left to do.
        sys.exit(failure)
    Display(sys.stdout).say(_ending(watcher, arguments, output.getvalue()))


if __name__ == "__main__":
    sys.argv[0] = "snakemake"  # Its usage and its errors name the program.
    main(sys.argv[1:])
