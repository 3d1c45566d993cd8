"""Read a user's priors, in bilby's format."""

from collections.abc import Collection
from functools import cache
from pathlib import Path

from chirpmark.errors import InputError
from chirpmark.formats.prior_text import rewritten
from chirpmark.formats.textfiles import check_limit, read_text
from chirpmark.sources.priors import COMBINED_TIDES, REPLACES, sampled

MAX_CHARACTERS = 100_000
FORM = "Write name = Uniform(0, 2 * np.pi), or name = 0.5."


def read_priors(path: Path, parameters: Collection[str]) -> dict[str, str]:
    """The entries by name, as text that is safe to give to bilby and bilby_pipe.

    Any but a constraint must be on one of `parameters`.
    """
    content = read_text(path)
    check_limit(path, len(content), MAX_CHARACTERS, "characters")
    return dict(_entries(path, content, frozenset(parameters)))


@cache
def _entries(path: Path, content: str, parameters: frozenset[str]) -> dict[str, str]:
    import bilby

    known, entries = {*parameters, "chirp_mass", "mass_ratio", *REPLACES}, {}
    if "lambda_1" in parameters:
        known |= set(COMBINED_TIDES)
    for number, line in enumerate(content.split("\n"), 1):
        if not (line := line.partition("#")[0].strip()):
            continue
        name, _, typed = (part.strip() for part in line.partition("="))
        where = f"{path}, line {number}"
        if not name.isidentifier() or not typed:
            raise InputError(f"{where} is no prior. {FORM}")
        try:
            text = rewritten(typed)
            prior = bilby.core.prior.PriorDict({name: text})[name]
        except Exception as error:  # bilby's priors raise many kinds.
            raise InputError(f"{where}: {str(error).rstrip('.')}. {FORM}") from None
        if name in entries:
            raise InputError(f"{where}: {name} is given twice. Keep one.")
        if name not in known and not isinstance(prior, bilby.core.prior.Constraint):
            raise InputError(f"{where}: {name} is none of {', '.join(sorted(known))}.")
        entries[name] = text
    if not entries:
        raise InputError(f"{path} holds no prior. Write lines such as ra = 3.446.")
    tides = sampled(entries) & {*COMBINED_TIDES, "lambda_1", "lambda_2"}
    if not (tides.isdisjoint(COMBINED_TIDES) or tides in ({"lambda_tilde"}, set(COMBINED_TIDES))):
        raise InputError(
            f"{path} has priors on {' and '.join(sorted(tides))}. Give them on lambda_1 and "
            "lambda_2, or on lambda_tilde with or without delta_lambda_tilde."
        )
    return entries
