"""The packages import one another in one direction only."""

import ast
import importlib
import tomllib
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "placement": set(),
    "traces": set(),
    "simulator": {"placement", "traces"},
    "scenarios": {"placement", "traces", "simulator"},
}
FRONT_DOOR_ONLY = {"matplotlib", "rich", "typer", "jinja2"}


@cache
def nodes(package, but=None):
    paths = (path for path in (ROOT / package).rglob("*.py") if path.name != but)
    sources = [path.read_text(encoding="utf-8") for path in paths]
    assert sources
    return [node for source in sources for node in ast.walk(ast.parse(source))]


def imports(package):
    names = set()
    for node in nodes(package):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.add(node.module)
    return {name.partition(".")[0] for name in names}


def imported_names():
    """By module: every module and name that it imports, wherever in the file."""
    found = {}
    for path in (path for package in MAY_IMPORT for path in (ROOT / package).rglob("*.py")):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        found[module] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found[module] |= {(alias.name, None) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                found[module] |= {(node.module, alias.name) for alias in node.names}
    return found


def test_there_is_no_circle_of_imports():
    found = imported_names()
    graph = {
        module: {f"{home}.{name}" if f"{home}.{name}" in found else home for home, name in names}
        for module, names in found.items()
    }
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError, and names the circle
    assert order.index("placement") < order.index("simulator") < order.index("scenarios.workflow")


def test_siblings_keep_to_the_stated_surfaces():
    crossing = {
        (module, home, name)
        for module, names in imported_names().items()
        for home, name in names
        if home.partition(".")[0] in MAY_IMPORT.keys() - {module.partition(".")[0]}
    }
    offered = {
        (surface, name)
        for package in ("placement", "traces", "simulator")
        for surface in (package, f"{package}.internal")
        for name in importlib.import_module(surface).__all__
    }
    whole = {(surface, None) for surface, _ in offered}
    assert crossing
    assert [entry for entry in crossing if entry[1:] not in offered | whole] == []


def calls(package, but=None):
    found = (node.func for node in nodes(package, but) if isinstance(node, ast.Call))
    return {getattr(called, "id", None) or getattr(called, "attr", None) for called in found}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_go_one_way(package):
    assert (imports(package) & set(MAY_IMPORT)) - {package} == MAY_IMPORT[package]


@pytest.mark.parametrize("package", ["placement", "traces", "simulator"])
def test_only_the_front_door_prints_or_plots(package):
    assert not imports(package) & FRONT_DOOR_ONLY
    assert "print" not in calls(package)


def test_placement_opens_no_file_but_its_compiled_code():
    opening = {"open", "read_text", "read_bytes", "loadtxt", "read_csv"}
    assert not calls("placement", but="code_cache.py") & opening


def test_data_passes_through_the_rooms_of_placement_one_way():
    order = ["model", "landscape", "site", "network", "criteria", "planning"]
    steps = {
        (module.split(".")[1], home.split(".")[1])
        for module, names in imported_names().items()
        for home, _ in names
        if module.startswith("placement.") and home.startswith("placement.")
    }
    steps = {step for step in steps if set(step) <= set(order)}
    assert ("planning", "criteria") in steps
    assert [step for step in steps if order.index(step[0]) < order.index(step[1])] == []


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_numba_is_used_by_its_public_names(package):
    homes = {
        home
        for module, names in imported_names().items()
        for home, _ in names
        if module.startswith(package) and home.startswith("numba")
    }
    assert homes <= {"numba", "numba.extending", "numba.experimental"}
    keywords = (node.arg for node in nodes(package) if isinstance(node, ast.keyword) and node.arg)
    assert [name for name in keywords if name.startswith("_")] == []


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_public_names_exist_and_are_typed(package):
    module = importlib.import_module(package)
    assert [name for name in module.__all__ if not hasattr(module, name)] == []
    assert (ROOT / package / "py.typed").exists()


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_each_package_has_the_projects_version(package, fusewatch):
    stated = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert importlib.import_module(package).__version__ == stated
    assert fusewatch("--version").output == f"fusewatch {stated}\n"


@pytest.mark.parametrize("package", ["placement", "simulator"])
def test_compiled_functions_return_no_named_tuple(package):
    """Numba crashes if Ctrl-C comes while it hands one back."""
    named = {
        node.name
        for node in nodes(package)
        if isinstance(node, ast.ClassDef) and "NamedTuple" in map(ast.unparse, node.bases)
    }
    returned = {
        node.name: ast.unparse(node.returns)
        for node in nodes(package)
        if isinstance(node, ast.FunctionDef)
        and "compiled" in map(ast.unparse, node.decorator_list)
        and not ast.unparse(node.body[-1]).startswith("return by_reference(")  # which is a struct
    }
    assert named
    assert returned
    assert [name for name, kind in returned.items() if kind in named] == []
