"""Refuse a segment list that, by what it is called, is of bad time or of another detector."""

import re
from pathlib import Path

from chirpmark.errors import InputError
from chirpmark.formats.labels import detectors_in

BAD_WORDS = r"veto\w*|bad|glitch\w*"
# The segment database's names for faults. GWOSC's CBC_CAT2 lists the time that passes.
BAD_FLAGS = r"dch|cumulative cat\w*|overflows?|saturations?|gat(es?|ing)|hw inj|injections?"
# These make "after vetoes" and NO_CBC_HW_INJ lists of good time.
NEGATIONS = r"no|not|non|un|without|minus|after|post|pass\w*|free|applied|removed|subtracted|out"
GOOD_WORDS = r"good|science|ready|observing|analy[sz]able"
# In free text, v1 is a version, and LIGO-Virgo a collaboration.
NO_DETECTOR = re.compile(r"(?<![a-z\d])[vgi]\d|(?<![A-Za-z\d])[A-Z]2|(?i:ligo\W?virgo(\W?kagra)?)")


def check_labels(path: Path, label: str, remarks: str, detector: str | None) -> None:
    """A list's own `label` counts first, then the `remarks` above it, and then the file's name."""
    for text, bad, where in (
        (label, f"{BAD_WORDS}|{BAD_FLAGS}", f"its list {label}"),
        (remarks, BAD_WORDS, "its heading"),
        (path.name, BAD_WORDS, "its name"),
    ):
        if (word := _has(bad, text)) and not _has(NEGATIONS, text):
            raise InputError(
                f"{path} marks bad time, to judge by '{word}' in {where}. Give the time to "
                "analyse. If this is that time, drop the word."
            )
        if word or _has(GOOD_WORDS, text):
            break
    if detector is None or detectors_in(label):
        return
    for text, where in ((remarks, "its heading"), (path.name, "its name")):
        words = re.split(r"[\W_]+", NO_DETECTOR.sub(" ", text))
        named = {name for word in words for name in detectors_in(word)}
        if detector.upper() in named:
            return
        if named:
            raise InputError(
                f"{path} has segments of {', '.join(sorted(named))}, to judge by {where}, with "
                f"none of {detector}. Give {detector}'s file, or name {detector} there too."
            )


def _has(pattern: str, text: str) -> str | None:
    found = re.search(rf"\b({pattern})\b", re.sub(r"[\W_]+", " ", text.lower()))
    return found[0] if found else None
