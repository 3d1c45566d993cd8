"""Pick a detector's own item from a file that holds several, by their labels."""

import re
from collections.abc import Collection
from pathlib import Path

from chirpmark.errors import InputError

SITES = {
    "hanford": "h1",
    "lho": "h1",
    "livingston": "l1",
    "llo": "l1",
    "virgo": "v1",
    "kagra": "k1",
}
MENTION = re.compile(rf"(?<![a-z])(?:(?:[hlvkgi][12])+(?!\d)|(?:{'|'.join(SITES)})(?![a-z]))")


def detectors_in(label: str) -> set[str]:
    """Of a label such as H1:DATA:1, H1L1, run/psds/H1 or LIGO_Hanford_PSD."""
    for part in reversed(label.lower().split("/")):
        if mention := MENTION.search(part):
            return set(re.findall("..", SITES.get(mention[0], mention[0]).upper()))
    return set()


def own_labels(path: Path, form: str, labels: Collection[str], detector: str | None) -> list[str]:
    """The labels that name `detector`, or else those that name none. There is at least one."""
    if detector is None:
        return list(labels)
    own = [label for label in labels if detector.upper() in detectors_in(label)]
    if own := own or [label for label in labels if not detectors_in(label)]:
        return own
    raise InputError(
        f"{path} is {form} of {listing(labels)}, with none of {detector}. Give {detector}'s file."
    )


def listing(labels: Collection[str]) -> str:
    return ", ".join(list(labels)[:6]) + (f" and {len(labels) - 6} more" if len(labels) > 6 else "")
