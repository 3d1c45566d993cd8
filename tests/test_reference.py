"""The published results in results/reference/ agree with themselves, the paper and the docs."""

import pandas as pd
import pytest
from conftest import ROOT

from chirpmark.families import FAMILIES

TABLES = ROOT / "results/reference/bases/tables"


@pytest.fixture(scope="module")
def bases():
    return pd.read_csv(TABLES / "bases.tsv", sep="\t", index_col="id")


def test_the_published_bases_meet_table_2_and_fig_2(bases):
    errors = pd.read_csv(TABLES / "likelihood_errors.tsv", sep="\t").groupby("id")["error"]
    assert set(bases["family"]) == set(FAMILIES)
    assert list(errors.size()) == list(bases["error_draws"])
    assert list(errors.quantile(0.99)) == pytest.approx(list(bases["error_p99"]), rel=0.01)
    for kind in ("linear", "quadratic"):
        assert (bases[f"{kind}_size"] <= 1.15 * bases[f"paper_{kind}_size_max"]).all()
    limits = [1e-5 if FAMILIES[name].max_lambda else 1e-4 for name in bases["family"]]
    assert (bases["error_p99"] < limits).all()


def test_the_docs_quote_the_published_table(bases):
    page = (ROOT / "docs/measurements.md").read_text()
    for row in bases.itertuples():
        span = f"{row.chirp_mass_min:.3f}–{row.chirp_mass_max:.3f}"
        linear = f"{row.linear_size} ({row.paper_linear_size_max})"
        quadratic = f"{row.quadratic_size} ({row.paper_quadratic_size_max})"
        cells = f"`{row.family}` | {row.duration_s} | {span} | {linear} | {quadratic}"
        assert f"| {cells} | {row.error_p99:.1e} |" in page
