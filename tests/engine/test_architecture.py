"""Data flows one way, and so do the imports."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import kvf_engine

ROOT = Path(__file__).parents[2]

# A package may import only from the layers before its own.
LAYERS = [
    {"arrays", "errors", "limits", "runtime"},
    {"options", "formula", "files", "mesh"},
    {"surface", "result", "solving"},
    {"band", "fem", "guide", "levelset"},
    {"shot"},
    {"motion"},
    {"tracker"},
    {"scene", "charts"},
    {"export", "skin", "verify"},
    {"wrap"},
    {"vat"},
    {"cli"},
    {"__init__", "__main__"},
]
ADDON_LAYERS = [
    {"choices", "packaging", "paths", "steps", "storage"},
    {"display"},
    {"sources"},
    {"hiding", "trackers"},
    {"appearance", "scenes", "textures"},
    {"baking", "settings"},
    {"wrapping"},
    {"games"},
    {"operators"},
    {"panels"},
    {"__init__"},
    {"scripts"},
]
ADDON_RANKS = {part: rank for rank, layer in enumerate(ADDON_LAYERS) for part in layer}
RANKS = {package: rank for rank, layer in enumerate(LAYERS) for package in layer}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = ["."] if node.level else node.module.split(".")
            yield from ([*module, alias.name] for alias in node.names)


@pytest.mark.parametrize(
    "package",
    [path for path in sorted((ROOT / "kvf_engine").iterdir()) if path.stem in RANKS],
    ids=lambda path: path.stem,
)
def test_a_package_imports_only_from_below(package):
    for path in package.rglob("*.py") if package.is_dir() else [package]:
        for top, *rest in imports(path):
            assert top not in ("bpy", "mathutils", "blender_addon", "tests", "."), path
            assert top != "igl", f"{path} must call mesh.libigl.libigl(): the zip has no igl"
            if top == "kvf_engine" and rest and rest[0] not in (package.stem, "__version__"):
                assert RANKS[rest[0]] < RANKS[package.stem], f"{path} imports {rest[0]}"


def test_every_package_has_a_layer():
    engine = ROOT / "kvf_engine"
    found = {path.relative_to(engine).parts[0].removesuffix(".py") for path in engine.rglob("*.py")}
    assert found == set(RANKS)


def addon_imports(path):
    """Dotted names within the add-on. A name from its top, such as `register`, is `__init__`."""
    package = path.relative_to(ROOT / "blender_addon").parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*package[: len(package) + 1 - node.level], *filter(None, [node.module])]
            for alias in node.names:
                name = ".".join([*base, alias.name])
                yield name if name.split(".")[0] in ADDON_RANKS or base else "__init__"


def test_the_addon_imports_only_from_below_and_has_no_cycle():
    modules = {
        ".".join(path.relative_to(ROOT / "blender_addon").with_suffix("").parts): path
        for path in (ROOT / "blender_addon").rglob("*.py")
    }
    assert {module.split(".")[0] for module in modules} == set(ADDON_RANKS)
    order = TopologicalSorter()
    for module, path in modules.items():
        # Installed as an extension, the package has another name.
        assert all(name[0] != "blender_addon" for name in imports(path)), path
        for name in addon_imports(path):
            own, used = module.split(".")[0], name.split(".")[0]
            assert used == own or ADDON_RANKS[used] < ADDON_RANKS[own], f"{path} imports {used}"
            order.add(module, name if name in modules else name.rpartition(".")[0])
    order.prepare()  # raises CycleError


def test_a_motion_knows_nothing_of_particles():
    for package in ("motion", "band", "fem", "surface", "mesh", "guide"):
        for path in (ROOT / "kvf_engine" / package).rglob("*.py"):
            assert ["kvf_engine", "result"] not in [name[:2] for name in imports(path)], path


def test_outputs_do_not_know_which_way_found_a_motion():
    ways = {path.name for path in (ROOT / "kvf_engine" / "motion").iterdir() if path.is_dir()}
    for package in ("tracker", "charts", "skin", "wrap", "export"):
        for path in (ROOT / "kvf_engine" / package).rglob("*.py"):
            used = {name[2] for name in imports(path) if name[:2] == ["kvf_engine", "motion"]}
            assert not used & {*ways, "choice"}, path


def test_the_public_names():
    """Each is promised for good: add one with care, and never remove one."""
    assert set(kvf_engine.__all__) == {
        "FirstDerivatives",
        "Formula",
        "InputError",
        "LevelSet",
        "Result",
        "Scene",
        "SkinFile",
        "TrackingWarning",
        "differenced_second_derivatives",
        "export_result",
        "load_scene",
        "mesh_sequence",
        "solve_velocity",
        "track",
        "volume_sequence",
    }
