"""Slices of Table II, and the tables in which they accumulate."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st

from chirpmark.campaign import catalogue
from chirpmark.campaign.plan import Campaign
from chirpmark.config import parse_config, read_config_file
from chirpmark.errors import InputError
from chirpmark.report import basis_figures
from chirpmark.report.basis_figures.likelihood_errors import notes
from chirpmark.runtime.files import read_json, write_json
from chirpmark.statistics.bases import KEPT, BasisTables
from chirpmark.statistics.paper import TABLE_2, table_2_row


def reference(part):
    config = read_config_file(ROOT / "config/bases-reference.yaml")
    config["bases"]["slice"] = part
    return catalogue.Catalogue(Campaign(parse_config(config)))


def measured(errors, **columns):
    """Tables of one family, from the errors of each sub-domain by its lowest chirp mass."""
    shared = {"family": "phenomxphm", "duration_s": 8, "ended_by": "trial", "error_limit": 1e-4}
    shared |= {"validation_draws": 100, "default_validation_draws": 100, **columns}
    bases = pd.DataFrame({"id": range(len(errors)), "chirp_mass_min": list(errors), **shared})
    rows = [(n, error, error) for n, each in enumerate(errors.values()) for error in each]
    signals = pd.DataFrame(rows, columns=["id", "error", "exact_time_error"])
    return BasisTables.judged(bases, signals)


def test_the_slices_of_the_reference_cover_every_row_of_table_2_once():
    whole = reference([1, 1])
    assert sorted(n for k in (1, 2, 3) for n in reference([k, 3]).chosen) == sorted(whole.rows)
    specs = [row[0] for row in whole.rows.values()]
    assert all(spec.validation_draws == spec.family.validation_draws for spec in specs)
    assert sum(spec.family.name == "phenomd-lowspin" for spec in specs) == 280
    lightest = {
        (spec.family.name, spec.partition.duration)
        for spec in specs
        if spec.chirp_mass[0] == spec.partition.chirp_mass[0]
    }
    assert lightest == {(name, duration) for name in TABLE_2 for duration in TABLE_2[name]}


@pytest.mark.parametrize(("part", "message"), [([3, 2], "k from 1 to n"), ([999, 999], "is empty")])
def test_a_slice_that_cannot_be_is_refused(part, message):
    with pytest.raises(InputError, match=message):
        reference(part)


@given(st.integers(1, 3000), st.integers(0, 100))
def test_thinning_keeps_the_tail_and_the_number_of_signals(count, seed):
    errors = np.random.default_rng(seed).lognormal(-12, 2, count)
    thinned = measured({30.0: errors}).thinned().thinned().errors
    assert len(thinned) <= 2 * KEPT
    assert thinned["signals"].sum() == count
    np.testing.assert_array_equal(thinned["error"][:KEPT], np.sort(errors)[::-1][:KEPT])


def test_runs_accumulate_beside_tables_that_have_only_the_old_columns(tmp_path, monkeypatch):
    collection, run = tmp_path / "collection", tmp_path / "run"
    old = measured({30.0: [1e-6, 0.2], 40.0: [1e-6, 1e-3]})
    verdicts = ["ended_by", "error_limit", "error_max", "exact_time_error_max", "share_above_limit"]
    BasisTables(old.bases.drop(columns=verdicts), old.errors.drop(columns="signals")).write(
        collection
    )
    monkeypatch.setattr(basis_figures, "NAMES", ["likelihood_errors"])
    config = SimpleNamespace(figures=SimpleNamespace(dpi=30))
    campaign = SimpleNamespace(folder=run, cache=tmp_path, config=config)
    slices = measured({30.0: [1e-7, 2e-6]}), measured({20.0: [3e-4]}, ended_by="memory")
    for number, tables in enumerate(slices):
        tables.write(run)
        write_json(run / "provenance.json", {"run": number})
        catalogue.add_to(collection, campaign)
    merged = BasisTables.read(collection)
    assert list(merged.bases["ended_by"]) == ["memory", "trial", "untried"]
    assert list(merged.bases["share_above_limit"]) == [1, 0, 0.5]
    assert list(merged.bases["error_max"]) == [3e-4, 2e-6, 1e-3]
    assert list(merged.errors.groupby("id")["error"].max()) == [3e-4, 2e-6, 1e-3]
    assert notes(merged.bases) == ["phenomxphm: the limit on memory ended 1 too early"]
    assert read_json(collection / "provenance.json") == {"run": 1, "earlier_runs": [{"run": 0}]}
    assert (collection / "figures/likelihood_errors.png").exists()


def test_a_family_that_the_paper_lacks_has_a_row_without_its_values():
    assert table_2_row("another", 8).keys() == table_2_row("phenomxphm", 8).keys()
    assert np.isnan(list(table_2_row("another", 8).values())).all()


@pytest.mark.parametrize("part", [[1, 1], [2, 7]])
def test_every_chosen_row_is_in_one_batch_whose_jobs_build_its_bases(part):
    found = reference(part)
    assert [row for rows in found.batches.values() for row in rows] == found.chosen
    assert max(map(len, found.batches.values())) == catalogue.BATCH
    for batch, rows in found.batches.items():
        built = [spec.name for job in found.jobs_for(batch) for spec in found.jobs[job]]
        assert sorted(built) == sorted({spec.name for row in rows for spec in found.rows[row]})


def test_a_measurement_of_one_sub_domain_opens_beside_one_of_a_batch(tmp_path):
    write_json(old := tmp_path / "old.json", {"format_version": 2, "row": 1})
    write_json(new := tmp_path / "new.json", {"format_version": 3, "rows": [{"row": 2}] * 2})
    assert [each["row"] for each in catalogue.read_measurements([old, new])] == [1, 2, 2]
