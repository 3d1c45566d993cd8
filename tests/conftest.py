import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data():
    """The folder of real detector data. Its absence is a skip, but a failure in CI."""
    folder = (ROOT / os.environ.get("CHIRPMARK_TEST_DATA", "../shared/data")).resolve()
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no detector data in {folder}; set CHIRPMARK_TEST_DATA")
    return folder
