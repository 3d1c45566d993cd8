"""What users may do to a run without meeting a traceback."""

import errno
from pathlib import Path

import campaigns
import pytest

from chirpmark.campaign import ledger, workflow
from chirpmark.errors import InputError
from chirpmark.runtime import cache


def test_touch_before_the_search_with_braces_in_a_label_and_in_a_files_name(tmp_path):
    name = "errors {H1} [a] é.txt"
    (tmp_path / name).write_text("20 1 0 0.9 -0.1 1.1 0.1\n600 1 0 0.9 -0.1 1.1 0.1\n")
    calibration = {"label": "O3 {a}}", "envelopes": {"H1": {"file": name}}}
    campaigns.configure(tmp_path, "odd", detectors=["H1"], calibration=calibration)
    output = campaigns.chirpmark(tmp_path, "run", "odd", "--touch", "--cores", "1")
    assert {"draw", "found", "summary"} <= campaigns.planned(output)
    assert "Traceback" not in output


@pytest.mark.parametrize("code", [errno.EACCES, errno.EROFS])
def test_a_read_only_cache_gives_what_it_has_and_names_what_it_lacks(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "read-only")

    def lacking():
        return cache.cached(Path("cache/basis"), lambda _: pytest.fail("It cannot be built."))

    monkeypatch.chdir(tmp_path)
    bank = cache.cached(Path("cache/bank"), lambda scratch: scratch.write_text("whole"))
    monkeypatch.setattr(cache, "acquire", refuse)
    monkeypatch.setattr(workflow, "_locks", [])
    workflow.lock(campaigns.load(cache="cache"))
    assert cache.cached(bank, pytest.fail).read_text() == "whole"
    with pytest.raises(
        InputError, match=r"no intact cache/basis, and is read-only\. Set CHIRPMARK"
    ):
        ledger.once(tmp_path / "event", "bilby", "key", lacking)
    assert ledger.read(tmp_path / "event", "bilby") is None  # The event is not at fault.
