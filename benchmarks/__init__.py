"""Measurements of speed and of rightness. README.md is their index."""

import os
from pathlib import Path

# Before any of them loads numpy, so that a CPU time is that of one core.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("CHIRPMARK_TEST_DATA", "../shared/data"))
