"""Hatch's build hook: it records the commit in a wheel, and in a source archive for its wheel."""

import json
import runpy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

STAMP = "src/chirpmark/runtime/origin.json"


class Stamp(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        if version == "editable" or (root / STAMP).exists():
            return
        of_checkout = runpy.run_path(str((root / STAMP).with_suffix(".py")))["of_checkout"]
        self._scratch = TemporaryDirectory()
        file = Path(self._scratch.name, "origin.json")
        file.write_text(json.dumps(of_checkout(root)))
        place = STAMP.removeprefix("src/") if self.target_name == "wheel" else STAMP
        build_data["force_include"][str(file)] = place
