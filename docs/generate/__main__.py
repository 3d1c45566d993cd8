"""Write the manual's tables and quoted figures from results/reference/.

Usage: python docs/generate [--check]. A page asks for them in comments, which name a function of
`WRITERS` and its arguments:

    <!-- table: rapid.counts paper-laptop -->
    | The table's own header |
    | --- |

    We found <!-- quote: summary paper-laptop counts.found.all -->531<!-- end --> of them.

Markdown takes a line that starts with a comment for HTML, so a quote must not start a line.
"""

import argparse
import re
import sys
from collections.abc import Callable
from typing import Any

import bases
import forecasts
import large
import paired
import precessing
import rapid
import slides
from sources import ROOT, from_summary

from chirpmark.runtime.files import write_text

WRITERS: dict[str, Callable[..., Any]] = {"summary": from_summary} | {
    f"{module.__name__}.{writer.__name__}": writer
    for module in (bases, forecasts, large, paired, precessing, rapid, slides)
    for writer in module.WRITERS
}
TABLE = re.compile(r"(<!-- table: ([^>]+) -->\n\|.*\n\|.*\n)(?:\|.*\n)*")
QUOTE = re.compile(r"(<!-- quote: ([^>]+) -->).*?(?=<!-- end -->)")


def _call(request: str) -> Any:
    name, *arguments = request.split()
    if name not in WRITERS:
        sys.exit(f"A page asks for {name}, which is none of {', '.join(WRITERS)}.")
    return WRITERS[name](*arguments)


def _table(match: re.Match[str]) -> str:
    return match[1] + "".join(f"| {' | '.join(map(str, row))} |\n" for row in _call(match[2]))


def rewritten(text: str) -> str:
    text, tables = TABLE.subn(_table, text)
    text, quotes = QUOTE.subn(lambda match: f"{match[1]}{_call(match[2])}", text)
    if tables + quotes != len(re.findall("<!-- (?:table|quote): ", text)):
        sys.exit("A table's comment has no table under it, or a quote has no end on its line.")
    return text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--check", action="store_true", help="write nothing; exit 1 if outdated")
    check, outdated = parser.parse_args().check, False
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]:
        old = page.read_text(encoding="utf-8")
        if (new := rewritten(old)) != old:
            print(f"{'Outdated:' if check else 'Wrote'} {page.relative_to(ROOT)}")
            outdated = True
            if not check:
                write_text(page, new)
    sys.exit(check and outdated)
