import ast
import graphlib
import re

import pytest
from conftest import ROOT

PACKAGE = ROOT / "src/chirpmark"
LOOSE = {"errors", "aliases", "__init__", "__main__", "__version__"}
# Lowest first. On the ground and among the jobs, a package may also use those before it.
GROUND = ["runtime", "sources", "detectors", "formats", "config", "statistics"]
STAGES = ["population", "strain", "search", "roq", "inference", "localization", "sampler", "report"]
FLOORS = [*([name] for name in GROUND), STAGES, ["event"], ["campaign"], ["cli"]]
HEIGHT = {name: height for height, floor in enumerate(FLOORS) for name in floor}


def declared(package):
    text = ast.get_docstring(ast.parse((PACKAGE / package / "__init__.py").read_text()))
    return set(re.findall(r"\w+", text.partition("May import:")[2])) - {"nothing"}


def imported(package):
    names = []
    for path in (PACKAGE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, path
                names += [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("chirpmark.")}


def test_every_module_has_a_floor():
    assert {path.stem for path in PACKAGE.glob("*.py")} <= LOOSE
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(HEIGHT)


@pytest.mark.parametrize("package", HEIGHT)
def test_a_package_imports_what_it_says_and_only_from_below(package):
    assert imported(package) - LOOSE - {package} <= declared(package)
    assert all(HEIGHT[other] < HEIGHT[package] for other in declared(package))


def test_an_event_knows_nothing_of_injections():
    assert not declared("event") & {"campaign", "population"}


MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def modules_imported_by(path):
    """Anywhere in the file: in a function, or only for its types."""
    found = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in MODULES else node.module for name in names}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & MODULES.keys()


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: modules_imported_by(path) for name, path in MODULES.items()}
    assert "chirpmark.roq.validation" in graph["chirpmark.roq.builder"]
    graphlib.TopologicalSorter(graph).prepare()  # Its error names a circle.
