"""Kinds of value that several commands take."""

import argparse
import math
from collections.abc import Callable
from typing import Any

Command = Callable[..., Callable[..., Any]]  # Adds a command, and gives what adds a flag to it.


def positive(text: str) -> float:
    value = float(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a positive number")
    return value


class _Range(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        if values[0] >= values[1]:
            parser.error(f"{option}: LO must be below HI")
        setattr(namespace, self.dest, tuple(values))


RANGE: dict[str, Any] = {"nargs": 2, "type": positive, "metavar": ("LO", "HI"), "action": _Range}
