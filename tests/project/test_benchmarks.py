"""The benchmarks are too slow to run here, but a change to the library must not strand one."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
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


@pytest.mark.parametrize("distinct", [1030, 150])
def test_a_stand_in_lies_in_the_far_tails_as_often_as_a_truth(distinct, monkeypatch):
    """Ranked with itself, one of 1,030 would lie there a tenth less often."""
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks.validation.far_tails import TAIL, outside, stand_in_levels

    rng, posteriors = np.random.default_rng(0), 2000
    samples = rng.random((distinct, posteriors))[np.arange(1030) % distinct]
    # An even truth is outside if it lies beyond the eleventh sample from either end.
    ends = np.sort(samples, axis=0)[[int(TAIL * 1030), -1 - int(TAIL * 1030)]]
    shares = ends[0] + 1 - ends[1]
    found = outside(stand_in_levels(pd.DataFrame(samples))).mean() / posteriors
    assert found == pytest.approx(shares.mean(), abs=4 * shares.std() / np.sqrt(posteriors))
