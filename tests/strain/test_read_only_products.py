"""A read-only cache serves the bases and downloads that it holds, and says what it lacks."""

import errno
from pathlib import Path

import pytest
from gwosc_standin import StandIn
from test_download import BODY, T, noise
from tiny_bases import tiny

from chirpmark.errors import InputError
from chirpmark.strain.download import fetch_file, fetch_strain


def make_read_only(monkeypatch):
    """As a read-only mount, which also binds root, and refuses to unlink even what is absent."""
    opened = Path.open

    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    def only_reading(path, mode="r", *rest, **options):
        return (opened if mode.startswith("r") else refuse)(path, mode, *rest, **options)

    monkeypatch.setattr(Path, "unlink", refuse)
    monkeypatch.setattr(Path, "open", only_reading)


def test_a_basis(cache, monkeypatch):
    spec = tiny("phenomd-lowspin")[0]
    path = spec.ensure(cache)
    make_read_only(monkeypatch)
    assert spec.ensure(cache) == path


def test_downloads(tmp_path, monkeypatch):
    with StandIn({"H1": [(T, T + 99)]}, noise, files={"/curve.txt": BODY}) as url:
        fetch_file(f"{url}/curve.txt", tmp_path / "curve")
        fetch_strain(url, {"H1": [(T, T + 9)]}, tmp_path, 1)
    make_read_only(monkeypatch)
    fetch_file(f"{url}/curve.txt", tmp_path / "curve")
    fetch_strain(url, {"H1": [(T, T + 9)]}, tmp_path, 1)
    with pytest.raises(InputError, match="read-only"):
        fetch_file(f"{url}/curve.txt", tmp_path / "other")
    with pytest.raises(InputError, match="read-only"):
        fetch_strain(url, {"H1": [(T, T + 19)]}, tmp_path, 1)
