import ast

from conftest import ROOT

PACKAGE = ROOT / "src/chirpmark"
STAGES = {
    "population",
    "strain",
    "search",
    "roq",
    "inference",
    "sampler",
    "localization",
    "statistics",
}
FLOORS = dict.fromkeys(STAGES, 2) | {"campaign": 3, "event": 3, "cli": 4, "__main__": 5}


def test_modules_import_only_from_lower_floors():
    crossings = set()
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("chirpmark"):
                for alias in node.names:
                    other = f"{node.module}.{alias.name}".split(".")[1]
                    if other != own and FLOORS.get(other, 0) >= FLOORS.get(own, 1):
                        crossings.add((own, other))
    assert not crossings
