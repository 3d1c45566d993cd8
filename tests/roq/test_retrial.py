"""A basis that fails its trial when the search has no draws left."""

import shutil

import h5py
import numpy as np
import pytest
from tiny_bases import tiny

from chirpmark.formats import basisfile
from chirpmark.roq import trial, validation
from chirpmark.roq.recipes import GridRecipe
from chirpmark.roq.trial import Trial
from chirpmark.runtime.files import sha256

SPEC = tiny("phenomd-lowspin", 1000)[0]


@pytest.fixture(scope="module", autouse=True)
def idle_search():
    """The search finds nothing, so the first trial fails. A trial takes some 500 draws."""

    def enrich(_, search, room):
        search.draws += room

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(GridRecipe, "enrich", enrich)
        patch.setattr(trial, "LARGEST_SHARE", 0.015)
        yield


@pytest.fixture(scope="module")
def retried(tmp_path_factory):
    return SPEC.ensure(tmp_path_factory.mktemp("retried"))


@pytest.fixture(scope="module")
def failed(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(validation, "RETRIALS", 0)
        return SPEC.ensure(tmp_path_factory.mktemp("failed"))


def stored(path):
    with h5py.File(path) as file:
        return file["basis_linear/0/basis"][()]


def test_a_failed_trial_enriches_the_basis_and_another_is_held(failed, retried):
    [before], [after] = basisfile.entries(failed), basisfile.entries(retried)
    assert before.evidence.ended_by == "draws"
    assert "before it was shown right" in before.caveat
    assert (after.evidence.ended_by, after.caveat) == ("trial", None)
    assert after.size > before.size
    assert after.retrials >= 1
    # Each further trial has a smaller share of the risk.
    last = Trial(1 + after.retrials, after.evidence.trial_draws, after.evidence.trial_misses)
    assert after.evidence.miss_share_bound == last.bound <= 0.015


def test_a_cached_basis_that_never_had_a_retrial_is_built_again(failed, retried, tmp_path):
    shutil.copytree(failed.parent, tmp_path / "bases")
    path = SPEC.ensure(tmp_path)
    assert sha256(path) == sha256(failed)
    with h5py.File(path, "r+") as file:
        del file["basis_linear/0"].attrs["retrials"]
    path.with_name(f"{path.name}.sha256").write_text(sha256(path))
    np.testing.assert_array_equal(stored(SPEC.ensure(tmp_path)), stored(retried))


def test_a_retrial_is_held_only_where_it_could_be_passed(monkeypatch):
    monkeypatch.setattr(trial, "LARGEST_SHARE", 1e-3)
    assert [Trial(1).fits(draws) for draws in (4608, 4609)] == [False, True]
    assert [Trial(2).fits(draws) for draws in (4609, 6000)] == [False, True]
