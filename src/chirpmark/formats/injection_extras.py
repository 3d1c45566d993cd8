"""The columns of an injection set that were not read: refused if they may shape the signal."""

import re

import numpy as np

from chirpmark.formats.injection_columns import Columns

# Patterns of whole names, in lower case and without underscores.
EFFECTS = {
    "eccentricity": r"ecc.*|.*eccentric.*|e(\d+(hz)?|ref)?",
    "a departure from general relativity": (
        r"d(chi|phi|alpha|beta|sigma|xi|omega|tau)(minus)?\d.*|nongr.*|ppe.*|(alpha|beta)ppe.*"
        r"|.*graviton.*|lambdag|(log10)?lambdaeff|liv(a|alpha|asign)|charge[12]?"
    ),
    "lensing": r".*magnification.*|morse.*|lens.*|.*lens|murel|imagetype",
    "an effect of matter": r".*(lambda|tidal|love|quadmon|fmode).*|d?kappa[12as]",
    "a calibration error": r"recalib.*",
    "a turn of the orbit on the sky": r"longascnodes",
    "a part of a spin": (
        r"(cos)?(spin|chi|[as]|theta|phi)[12].*|(cos)?tilt.*|.*(inplane|perp)[12]?"
        r"|(primary|secondary)(spin|tilt).*"
    ),
}
# These follow from columns that were read, or have no effect beside them.
IMPLIED = re.compile(
    r"(delta)?lambdatilde|deltalambda|lambda(anti)?symmetric|phi(12|[12])|chi[12]inplane|(cos)?tilt[12]"
    r"|spin[12](azimuthal|polar)(angle)?|eccentricanomaly|.*(infinity|order|prior|pdraw|pdf).*"
)
NOTHING = re.compile(r"[-+]?0*[.,]?0*([ed][-+]?\d+)?|none|nan|false|b''", re.I)


def passed_over(given: Columns) -> list[str]:
    """The names of the unread columns that hold anything. Call it when all else has been read."""
    table, names = given.table, []
    for column, (name, key) in enumerate(zip(table.names, given.keys, strict=True)):
        if column in given.read or not name:
            continue
        filled = np.array([not NOTHING.fullmatch(row.cells[column]) for row in table.rows])
        effects = [effect for effect, pattern in EFFECTS.items() if re.fullmatch(pattern, key)]
        if re.fullmatch("eos.*|equationofstate", key) and not given.matching("lambda([12]|tilde)"):
            effects = ["an effect of matter"]
        if effects and not IMPLIED.fullmatch(key):
            given.refuse(
                filled,
                f"{name} looks like {effects[0]}, which the injections would lack. Give it under "
                "a name of docs/tables.md if there is one, or delete the column to do without.",
            )
        names += [name] * bool(filled.any())
    return names
