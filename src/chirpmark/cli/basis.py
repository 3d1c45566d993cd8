"""`chirpmark basis`."""

import sys
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from threadpoolctl import threadpool_limits

from chirpmark.cli.basis_request import requested
from chirpmark.config.schema import DEFAULT_CACHE, expand
from chirpmark.errors import InputError
from chirpmark.formats import basisfile
from chirpmark.roq.builder import BasisSpec
from chirpmark.runtime import seeds
from chirpmark.runtime.memory import keep_freed_memory
from chirpmark.sources.families import is_preset

ERROR_DRAWS = 2000  # The families' own errors are published, so theirs are measured only if asked.
FLAGS = {"draws": "--validation-draws", "memory": "--memory-gb"}


def main(arguments: Namespace) -> None:
    specs, output, draws = requested(arguments), arguments.output, arguments.error_draws
    if draws is None:
        draws = 0 if is_preset(specs[0].family) else ERROR_DRAWS
    output.parent.mkdir(parents=True, exist_ok=True)
    keep_freed_memory()
    with threadpool_limits(arguments.threads):
        # Each sub-domain goes through the cache, so an interrupted build resumes.
        cache = Path(expand(DEFAULT_CACHE))
        parts = {spec: spec.ensure(cache, arguments.threads) for spec in specs}
        linear = [spec for spec in specs if spec.kind == "linear"]
        measured = [_measured(spec, parts, draws) for spec in linear if draws]
    basisfile.join(list(parts.values()), output, measured=measured)
    print(f"Wrote {output}: {len(linear)} linear and {len(specs) - len(linear)} quadratic bases")
    _report(output)
    if any(each.errors_above_limit for each in measured):
        raise InputError(
            f"{output} misses the limit on the error of ln Λ. Narrow the ranges, or try a lower "
            f"--tolerance than {linear[0].tolerance:g} and more --validation-draws. If "
            "the model itself is not smooth for the worst binary, only other --arguments can help."
        )


def _measured(linear: BasisSpec, parts: dict[BasisSpec, Path], draws: int) -> basisfile.Accuracy:
    import bilby

    from chirpmark.roq.accuracy import Bench

    bilby.core.utils.logger.setLevel("ERROR")
    middle = sum(linear.chirp_mass) / 2
    pair = [
        path for spec, path in parts.items() if spec.chirp_mass[0] < middle < spec.chirp_mass[1]
    ]
    with TemporaryDirectory() as folder:
        basisfile.join(pair, joined := Path(folder) / "basis.hdf5", link=True)
        found = Bench(linear.domain, joined).measure(draws, 0, seeds.stream("errors"))
    return found.accuracy(linear.family)


def _report(output: Path) -> None:
    entries = basisfile.entries(output)
    for entry in entries:
        print(f"  The {entry.name} has {entry.size} elements: {entry.evidence}.")
        if entry.accuracy:
            print(f"    In bilby, {entry.accuracy}, for {entry.accuracy.worst_binary}.")
    for caveat in basisfile.caveats(output):
        print(f"Warning: {caveat}", file=sys.stderr)
    endings = {entry.evidence.ended_by for entry in entries if entry.evidence}
    if flags := [flag for limit, flag in FLAGS.items() if limit in endings]:
        print(f"Raise {' and '.join(flags)} to go on.", file=sys.stderr)
