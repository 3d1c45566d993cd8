"""The benchmarks are too slow to run here, but a change to the library must not strand one."""

import re
import subprocess
import sys

from conftest import ROOT

SCRIPTS = [p for kind in ("speed", "validation") for p in ROOT.glob(f"benchmarks/{kind}/*.py")]
MODULES = {f"benchmarks.{path.parent.name}.{path.stem}" for path in SCRIPTS}


def test_the_index_lists_each():
    rows = re.findall(r"^\| (`[^|]+)", (ROOT / "benchmarks/README.md").read_text(), re.M)
    assert set(re.findall(r"\w+", " ".join(rows))) == {path.stem for path in SCRIPTS}


def test_the_manual_names_only_those_that_exist():
    manual = " ".join(page.read_text() for page in ROOT.glob("docs/**/*.md"))
    assert set() < set(re.findall(r"-m (benchmarks[.\w]+)", manual)) <= MODULES


def test_each_finds_what_it_imports():
    subprocess.run([sys.executable, "-c", f"import {', '.join(MODULES)}"], cwd=ROOT, check=True)
