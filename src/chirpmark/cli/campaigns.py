"""`init`, `run` and `status`."""

import os
import shutil
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import chirpmark
from chirpmark.campaign import status as campaign_status
from chirpmark.campaign.plan import Campaign
from chirpmark.campaign.workflow import FORMAT_VERSION, ORIGINAL, lock
from chirpmark.config import parse_config, read_config_file
from chirpmark.config.load import undotted
from chirpmark.config.stored import upgraded
from chirpmark.errors import InputError
from chirpmark.runtime.files import check_format, fingerprint, read_json, write_json


def workflow_folder() -> Path:
    """Inside the package when that came from a wheel, and else the checkout."""
    package = Path(chirpmark.__file__).parent
    return package / "workflow" if (package / "workflow").is_dir() else package.parents[1]


def _config_path(name: str) -> Path:
    file = f"{'config' if name == 'demo' else name}.yaml"
    for path in (Path(name), Path("config", file), workflow_folder() / "config" / file):
        if path.is_file():
            return path
    raise InputError(f"There is no file {name} or config/{file}. `chirpmark init .` makes some.")


def init(arguments: Namespace) -> None:
    source = workflow_folder()
    folders = ("config", "htcondor", "slurm")
    for path in sorted(path for folder in folders for path in source.glob(f"{folder}/*")):
        target = arguments.folder / path.relative_to(source)
        if target.exists():
            print(f"Kept your {target}")
        elif path.is_file():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
    print(f"Ready. In {arguments.folder}, `chirpmark run` starts the demo.")


def run(arguments: Namespace) -> None:
    path = _config_path(arguments.config)
    content, words = read_config_file(path), undotted(arguments.for_snakemake)
    overridden = any(word == "--config" or word.startswith(("--config=", "-C")) for word in words)
    if arguments.retry_failed:
        if overridden or {"-n", "--dry-run", "--dryrun"} & set(words):
            raise InputError("--retry-failed changes files, so it cannot go with -n or --config.")
        campaign = Campaign(parse_config(content, str(path)))
        lock(campaign)  # Released when Snakemake replaces this process.
        print(f"Retrying {campaign_status.forget_failures(campaign)} failed events", flush=True)
    elif not overridden:
        parse_config(content, str(path))  # So that a fault is told with the user's own file name.
    # Snakemake reads only UTF-8, and queued jobs read the file again, so it gets a fixed copy.
    copy = Path(".snakemake/chirpmark", f"{content['name']}-{fingerprint(content)}.json")
    write_json(copy, content)
    snakefile = workflow_folder() / "Snakefile"
    options = [f"--snakefile={snakefile}", f"--configfile={copy}", *words]
    module = "snakemake" if arguments.snakemake_output else "chirpmark.cli.watch"
    # A shipped config is the same one after `init` has copied it here.
    shipped = path.parent == workflow_folder() / "config"
    os.environ[ORIGINAL] = str((Path("config", path.name) if shipped else path).resolve())
    os.execv(sys.executable, [sys.executable, "-m", module, *options])


def _stored_config(name: str) -> tuple[Path, dict[str, Any]] | None:
    """Of the run in results/NAME. One from before config.json has it among its results."""
    folder = Path("results", name.removeprefix("results/"))
    for path in (folder / f"{stem}.json" for stem in ("config", "summary", "provenance")):
        if path.is_file():
            try:
                record = read_json(path)
                version, content = record.get("format_version", 1), upgraded(record["config"])
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(f"{path} is damaged. Run the campaign again.") from None
            if path.stem == "config":
                check_format(path, version, FORMAT_VERSION)
            return path, content | {"name": folder.name}
    return None


def status(arguments: Namespace) -> None:
    name = arguments.config
    try:
        path = _config_path(name)
    except InputError:
        if not (stored := _stored_config(name)):
            raise InputError(
                f"There is no file {name}, no config/{name}.yaml and no run in results/{name}."
            ) from None
        path, content = stored
    else:
        content = read_config_file(path)
    print(campaign_status.describe(Campaign(parse_config(content, str(path)))))
