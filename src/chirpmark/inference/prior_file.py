"""Read a user's priors, in bilby's format."""

from collections.abc import Collection
from pathlib import Path

from chirpmark.errors import InputError
from chirpmark.formats.textfiles import read_text
from chirpmark.sources.priors import REPLACES


def read_priors(path: Path, parameters: Collection[str]) -> dict[str, str]:
    """The entries by name, as text. Any but a constraint must be on one of `parameters`."""
    import bilby

    known, entries = {*parameters, "chirp_mass", "mass_ratio", *REPLACES}, {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not (line := line.partition("#")[0].strip()):
            continue
        name, _, text = (part.strip() for part in line.partition("="))
        where = f"{path}, line {number}"
        try:
            prior = bilby.core.prior.PriorDict({name: text})[name]
        except Exception as error:  # bilby's parser raises many kinds.
            raise InputError(f"{where}: {error}. Write it as name = Uniform(0, 1).") from None
        if not isinstance(prior, bilby.core.prior.Prior):
            raise InputError(f"{where} is no prior. Write name = Uniform(0, 1), or name = 0.5.")
        if name in entries:
            raise InputError(f"{where}: {name} is given twice. Keep one.")
        if name not in known and not isinstance(prior, bilby.core.prior.Constraint):
            raise InputError(f"{where}: {name} is none of {', '.join(sorted(known))}.")
        entries[name] = text
    if not entries:
        raise InputError(f"{path} holds no prior. Write lines such as ra = 3.446.")
    return entries
