import ast

from helpers import ROOT

# Each layer imports only from itself and those before it.
LAYERS = [
    "hydraulics",
    *(
        f"jaxwds.{name}"
        for name in (
            "problems",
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
