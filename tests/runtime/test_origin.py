import subprocess

from astropy.io import fits
from astropy.table import Table

from chirpmark.runtime import origin


def git(folder, *words):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    return subprocess.check_output(["git", *identity, *words], cwd=folder, text=True).strip()


def test_only_a_change_to_code_modifies_a_checkout(tmp_path):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/a.py").touch()
    for words in (["init"], ["add", "."], ["commit", "-m", "Begin"]):
        git(tmp_path, *words)
    head = git(tmp_path, "rev-parse", "HEAD")
    (tmp_path / "notes.md").touch()
    assert origin.of_checkout(tmp_path) == {"commit": head, "modified": False}
    (tmp_path / "src/b.py").touch()
    assert origin.of_checkout(tmp_path) == {"commit": head, "modified": True}
    # A copy that lies inside someone else's repository does not take that one's commit.
    assert origin.of_checkout(tmp_path / "src") == {"commit": None, "modified": None}


def test_a_map_names_its_commit(tmp_path, monkeypatch):
    from ligo.skymap.io import write_sky_map

    monkeypatch.setattr(origin, "origin", lambda: {"commit": "ab" * 20, "modified": True})
    table = Table({"UNIQ": range(4, 16), "PROBDENSITY": [0.08] * 12})
    write_sky_map(str(tmp_path / "map.fits"), table, **origin.map_header())
    assert fits.getheader(tmp_path / "map.fits", 1)["VCSREV"] == f"chirpmark {'ab' * 6}-modified"
