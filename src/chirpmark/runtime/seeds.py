"""Random streams that depend on what they are for, and never on the order of jobs."""

import numpy as np

from chirpmark.runtime.files import fingerprint


def stream(*labels: int | str) -> np.random.Generator:
    """The generator for labels such as ``(seed, injection_id, "noise", "H1")``."""
    return np.random.default_rng(int(fingerprint(*labels), 16))


def integer_seed(*labels: int | str) -> int:
    """The same, for libraries that take a 32-bit seed."""
    return int(stream(*labels).integers(1, 2**31))
