"""How the environment is set up: uv with pip's settings, and BAYESTAR built for this CPU."""

import os
import runpy
import site
import subprocess
import sys
import tomllib
from importlib.metadata import requires

import numpy as np
import pytest
from conftest import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

install = runpy.run_path(str(ROOT / "envs/install.py"))


def test_uv_is_given_the_indexes_and_certificates_of_pip(tmp_path, monkeypatch):
    (tmp_path / "pip.conf").write_text(
        "[global]\nindex-url = http://127.0.0.1/global\ncert = /global.pem\ntimeout = 60.0\n"
        "extra-index-url =\n  http://127.0.0.1/a\n  http://127.0.0.1/b?key=1\n"
        "[install]\nindex-url = http://127.0.0.1/install\n[download]\nproxy = http://127.0.0.1:9\n"
    )
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    monkeypatch.setenv("PIP_CERT", "/variable.pem")
    monkeypatch.setenv("PIP_FIND_LINKS", "/wheels /more")
    own = {"UV_INDEX_STRATEGY": "first-index", "REQUESTS_CA_BUNDLE": "/bundle.pem"}
    found = install["uv_variables"](install["pip_options"](), own)
    expected = own | {
        "UV_DEFAULT_INDEX": "http://127.0.0.1/install",
        "UV_INDEX": "http://127.0.0.1/a http://127.0.0.1/b?key=1",
        "UV_FIND_LINKS": "/wheels,/more",
        "UV_HTTP_TIMEOUT": "60",
        "SSL_CERT_FILE": "/variable.pem",
    }
    assert {name: found.get(name) for name in expected} == expected
    assert found.get("ALL_PROXY") != "http://127.0.0.1:9"
    assert install["uv_variables"]({}, own)["SSL_CERT_FILE"] == "/bundle.pem"


COMPUTING = [
    *("astropy", "bilby", "bilby-pipe", "dynesty", "gwpy", "igwn-ligolw", "lalsuite"),
    *("ligo-skymap", "numba", "numpy", "scipy"),
]


def test_pip_may_install_the_pins_and_no_later_series_of_what_computes_results():
    lines = install["PINS"].read_text().splitlines()
    listed = [Requirement(line) for line in lines if not line.startswith("#")]
    pins = {r.name: str(r.specifier)[2:] for r in listed if not r.marker or r.marker.evaluate()}
    ours = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    theirs = [each for name in COMPUTING for each in requires(name) or ()]
    for each in map(Requirement, [*ours, *theirs]):
        if not each.marker or each.marker.evaluate({"extra": ""}):
            assert pins[canonicalize_name(each.name)] in each.specifier, each
    bounds = {canonicalize_name(each.name): each.specifier for each in map(Requirement, ours)}
    for name in COMPUTING:
        pin = Version(pins[name])
        assert f"{pin.major}.{pin.minor + 1}" not in bounds[name], name


LOCALIZE = """
import sys
from importlib.metadata import version
from pathlib import Path
from ligo.skymap import core
from chirpmark.localization.bayestar import localize
localize(Path(sys.argv[1]), Path(sys.argv[2]), "TaylorF2", 30.0)
print(version("ligo.skymap"), core.__file__)
"""


@pytest.mark.system
def test_the_native_bayestar_gives_the_wheels_map(tmp_path, data):
    from ligo.skymap import moc
    from ligo.skymap.io import read_sky_map

    if subprocess.call(["sh", "-c", "command -v gcc && pkg-config --exists gsl"]):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs gcc, pkg-config and GSL")
    pin = next(line for line in install["PINS"].read_text().split() if "ligo-skymap==" in line)
    maps = {}
    for build in ("wheel", "native"):
        # Each holds ligo.skymap alone, and borrows all else from the tests' environment.
        subprocess.run([sys.executable, "-m", "venv", tmp_path / build], check=True)
        python = tmp_path / build / "bin/python"
        wheel = [python, "-m", "pip", "install", "--quiet", "--no-deps", pin]
        native = [ROOT / "envs/native/build.sh", python]
        subprocess.run(native if build == "native" else wheel, check=True)
        [packages] = (tmp_path / build).glob("lib/python*/site-packages")
        borrowed = [str(ROOT / "src"), *site.getsitepackages()]
        (packages / "borrowed.pth").write_text("\n".join(borrowed))
        coinc, output = data / "coinc/H1L1V1_1344284404_273_202.xml", tmp_path / f"{build}.fits"
        printed = subprocess.check_output([python, "-c", LOCALIZE, coinc, output], text=True)
        assert ("+native " in printed) == (build == "native")
        assert str(packages) in printed
        maps[build] = read_sky_map(output, moc=True)

    first, second = (
        moc.rasterize(skymap["UNIQ", "PROBDENSITY"], 9)["PROBDENSITY"] for skymap in maps.values()
    )
    assert np.abs(first - second).sum() / 2 < 1e-3 * first.sum()
    for key in ("distmean", "diststd", "log_bsn", "log_bci"):
        assert maps["native"].meta[key] == pytest.approx(maps["wheel"].meta[key], rel=1e-3)
