import ast
from graphlib import TopologicalSorter

from helpers import ROOT

# Each layer imports only from itself and those before it.
LAYERS = [
    "hydraulics",
    *(
        f"jaxwds.{name}"
        for name in (
            "problems",
            "prices",
            "decisions",
            "limits",
            "metrics",
            "reading",
            "scoring",
            "plans",
            "drafting",
            "search",
            "running",
            "export",
            "results",
            "verification",
            "optimising",
            "pymoo",
            "bench",
            "cli",
        )
    ),
]


def layer_of(module):
    return next(
        (rank for rank, layer in enumerate(LAYERS) if f"{module}.".startswith(f"{layer}.")), None
    )


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_one_way():
    for path in [*ROOT.glob("hydraulics/**/*.py"), *ROOT.glob("jaxwds/**/*.py")]:
        if not (path.parent == ROOT / "jaxwds" and path.stem.startswith("__")):
            own = layer_of(".".join(path.relative_to(ROOT).with_suffix("").parts))
            for module in imports_of(path):
                assert module.split(".")[0] != "studies", f"{path} imports a study"
                if module.split(".")[0] in ("hydraulics", "jaxwds"):
                    assert layer_of(module) is not None and layer_of(module) <= own, (
                        f"{path} imports {module}"
                    )


def test_no_files_import_one_another_in_a_circle():
    paths = [*ROOT.glob("hydraulics/**/*.py"), *ROOT.glob("jaxwds/**/*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in paths}
    needs = {
        name: {one for full in imports_of(path) for one in (full, full.rpartition(".")[0])}
        for name, path in modules.items()
    }
    assert set(TopologicalSorter(needs).static_order()) >= set(modules)  # a circle raises


def test_the_search_sees_only_the_evaluator_and_the_driver_no_stage():
    allowed = "jaxwds.scoring.evaluator.", "jaxwds.scoring.requests."
    kinds = "jaxwds.scoring.", "jaxwds.decisions", "jaxwds.limits", "jaxwds.metrics"
    for path in ROOT.glob("jaxwds/search/**/*.py"):
        for module in imports_of(path):
            assert module.startswith(allowed) or not module.startswith(kinds), path
    for path in ROOT.glob("jaxwds/running/*.py"):
        stages = [one for one in imports_of(path) if one.rpartition(".")[0].count(".") > 2]
        assert path.stem == "migration" or not any("search.stages." in one for one in stages), path
