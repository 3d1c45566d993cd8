import ast
import graphlib
import re

import pytest
from conftest import ROOT

from chirpmark.detectors.geometry import LALSUITES
from chirpmark.formats.interferometers import bilbys_files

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


# What may name them: the presets of `localize`, the paper's own settings, and the code of bases.
PRESETS = ("event/request.py", "campaign/paper.py")
OF_BASES = ("event/settings.py", "campaign/catalogue.py", "report/basis_figures/")
NAMED = re.compile(rf"^({'|'.join([*LALSUITES, *bilbys_files()])})$|\bO[1-5][abc]?\b|\bphenom[dpx]")


def names_in(text):
    """Detectors, observing runs and families in its code. Docstrings may give them as examples."""
    nodes = list(ast.walk(ast.parse(text)))
    prose = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if (
            isinstance(node, ast.Constant)
            and id(node) not in prose
            and NAMED.search(str(node.value))
        ):
            yield node.value
        if isinstance(node, ast.alias) and node.name.startswith(("PHENOM", "O3_")):
            yield node.name


def test_no_stage_names_a_detector_an_observing_run_or_a_family():
    example = "from a import PHENOMXPHM\nf('H1', 'in O3a', 'phenomd-lowspin', 'H1=FILE')"
    assert len(list(names_in(example))) == 4
    for package in (*STAGES, "event", "campaign"):
        for path in (PACKAGE / package).rglob("*.py"):
            name, text = str(path.relative_to(PACKAGE)), path.read_text()
            if name not in PRESETS:
                assert not list(names_in(text)), name
                assert name.startswith(OF_BASES) or not re.search(r"\bFAMILIES\b", text), name
