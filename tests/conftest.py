import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]
DATA = (ROOT / os.environ.get("CHIRPMARK_TEST_DATA", "../shared/data")).resolve()
os.environ["CHIRPMARK_TEST_DATA"] = str(DATA)  # For configs that run in other folders.


@pytest.fixture(scope="session")
def data():
    """The folder of real detector data. Its absence is a skip, but a failure in CI."""
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no detector data in {DATA}; set CHIRPMARK_TEST_DATA")
    return DATA


@pytest.fixture(scope="session")
def inputs(data):
    """Small files as the field's tools write them, which lie beside the detector data."""
    if not (folder := data.parent / "inputs").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no example files in {folder}")
    return folder


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """One cache of banks and bases for all workers, new at each run unless one is named."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if os.environ.get("PYTEST_XDIST_WORKER") else base
    return Path(os.environ.setdefault("CHIRPMARK_CACHE", str(shared / "cache")))


@pytest.fixture(scope="session")
def smoke(tmp_path_factory):
    """The results of smoke.yaml. Its tests are in one xdist group, so that it is run once."""
    from campaigns import chirpmark

    folder = tmp_path_factory.mktemp("work") / "my campaigns"
    chirpmark(folder.parent, "init", folder)
    chirpmark(folder, "run", "smoke")
    return folder / "results/smoke"
