import ast
import tomllib
from pathlib import Path

import pytest

import sitecraft as sc
from sitecraft.models import MODELS
from tests.conformance import SAMPLES

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "problems": {"problems"},
    "formulations": {"problems", "formulations"},
    "heuristics": {"problems", "heuristics"},
    "solvers": {"problems", "formulations", "heuristics", "solvers"},
    "sitecraft": {"problems", "formulations", "heuristics", "solvers", "sitecraft"},
}


def layers_imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for top, second, *_ in (f"{name}.".split(".") for name in names):
            if top == "sitecraft":
                yield second if second in MAY_IMPORT else "sitecraft"
            elif top in (*MAY_IMPORT, "benchmarks", "tests"):
                yield f"top-level {top}"


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    imported = {path: set(layers_imported(path)) for path in (ROOT / folder).rglob("*.py")}
    assert any(imported.values())
    assert not {
        path: extra for path, used in imported.items() if (extra := used - MAY_IMPORT[folder])
    }


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {
        ".".join(("sitecraft", *path.parent.relative_to(ROOT).parts[folder == "sitecraft" :]))
        for folder in MAY_IMPORT
        for path in (ROOT / folder).rglob("*.py")
    }
    assert set(listed) == found


def test_every_model_is_in_the_conformance_suite_and_the_manual():
    assert set(SAMPLES) == set(MODELS)
    assert {page.stem for page in (ROOT / "docs/models").glob("*.md")} == set(MODELS)


def test_every_public_name_resolves_and_is_documented():
    assert [name for name in sc.__all__ if not getattr(sc, name).__doc__] == []
