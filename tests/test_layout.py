"""Imports point one way: between the service and the engine, and inside each of them."""

import ast
import math
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import engine.internal

ROOT = Path(__file__).parent.parent

# Lowest first. A part may import only from the layers before its own; a space divides the parts of one layer.
LAYERS = {
    "app": [
        "errors settings formats",
        "runtime stores",
        "jobs home_assistant",
        "service",
        "protocols",
        "http",
        "main workers",
        "cli",
    ],
    "app.http": ["bearer forms", "errors", "middleware routes"],
    "engine": [
        "util",
        "audio features language",
        "acoustic",
        "search",
        "model",
        "decoding",
        "training",
        "internal",
    ],
    "engine.training": [
        "corpus lm augmentation",
        "recipes",
        "data",
        "hmm",
        "tying report cutting",
        "run",
        "checkpoint nnet evaluation advice",
        "confidence stages processes",
        "finishing",
        "trainer",
    ],
}
PACKAGES = sorted(
    ".".join(path.parent.relative_to(ROOT).parts)
    for top in ("app", "engine")
    for path in (ROOT / top).rglob("__init__.py")
)


def imports(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def users_of(module, folder):
    return {
        path.relative_to(ROOT).as_posix()
        for path in (ROOT / folder).rglob("*.py")
        if any(f"{name}.".startswith(f"{module}.") for name in imports(path))
    }


def imports_between_parts(package):
    """For each module or folder directly in the package, the others that it imports."""
    folder, prefix = ROOT.joinpath(*package.split(".")), f"{package}."
    graph = {}
    for path in set(folder.rglob("*.py")) - {folder / "__init__.py"}:
        part = path.relative_to(folder).parts[0].removesuffix(".py")
        used = {name.removeprefix(prefix).split(".")[0] for name in imports(path) if name.startswith(prefix)}
        graph.setdefault(part, set()).update(used - {part})
    return graph


@pytest.mark.parametrize("package", LAYERS)
def test_a_part_imports_only_from_lower_layers(package):
    level = {part: number for number, layer in enumerate(LAYERS[package]) for part in layer.split()}
    graph = imports_between_parts(package)
    assert set(graph) == set(level), "give each new part its place in LAYERS"
    upward = [
        (part, used) for part in graph for used in graph[part] if level.get(used, math.inf) >= level[part]
    ]
    assert not upward


@pytest.mark.parametrize("package", PACKAGES)
def test_no_folder_has_a_cycle_of_imports(package):
    TopologicalSorter(imports_between_parts(package)).prepare()  # A CycleError names the parts.


def test_the_service_reaches_the_engine_only_by_its_two_surfaces():
    used = {name for path in (ROOT / "app").rglob("*.py") for name in imports(path)}
    public = {"engine", *(f"engine.{name}" for name in engine.__all__)}
    internal = {f"engine.internal.{name}" for name in engine.internal.__all__}
    assert {name for name in used if name.split(".")[0] == "engine"} - public == internal


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in engine.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_the_service_uses_the_engine_and_never_the_other_way():
    assert users_of("engine", "app")
    assert not users_of("app", "engine")


def test_only_the_two_surfaces_reach_into_training():
    outside = {
        path for path in users_of("engine.training", "engine") if not path.startswith("engine/training/")
    }
    assert outside == {"engine/__init__.py", "engine/internal.py"}


@pytest.mark.parametrize("library", ["fastapi", "starlette", "uvicorn", "typer"])
def test_the_engine_knows_nothing_of_http_or_the_command_line(library):
    assert not users_of(library, "engine")


@pytest.mark.parametrize("module", ["tests", "benchmarks", "scipy"])
def test_the_product_needs_nothing_that_only_development_installs(module):
    assert not users_of(module, "engine") | users_of(module, "app")
