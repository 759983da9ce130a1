"""The rules of the tree in docs/contributing.md, apart from its layers, which import-linter checks."""

import ast
import re
import tomllib
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FOLDERS = ("formulation", "data", "solvers", "studies", "cli")
MOST_MODULES = 15


def files(*folders):
    return [path.relative_to(ROOT) for folder in folders for path in (ROOT / folder).rglob("*.py")]


def modules(*folders):
    return [path for path in files(*folders) if not path.name.startswith("__")]


def packages():
    return {path.parent for path in files(*FOLDERS)}


def namesakes(paths):
    counts = Counter(path.name for path in paths)
    return sorted(str(path) for path in paths if counts[path.name] > 1)


def test_a_wheel_gets_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted(".".join(("freshload", *package.parts)) for package in packages())


def test_every_package_has_a_docstring():
    sources = {str(package): (ROOT / package / "__init__.py").read_text(encoding="utf-8") for package in packages()}
    assert [name for name, source in sources.items() if not ast.get_docstring(ast.parse(source))] == []


def test_no_folder_is_crowded():
    counts = Counter(str(path.parent) for path in modules(*FOLDERS))
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}


def test_no_two_modules_share_a_name():
    assert namesakes(modules(*FOLDERS)) == []


def test_no_two_test_files_share_a_name():
    assert namesakes([path for path in modules("tests") if path.name != "conftest.py"]) == []


@pytest.mark.parametrize("page", ["contributing.md", "proof.md"])
def test_a_page_points_at_code_that_exists(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    places = re.findall(r"`(\w+/[\w/.]*):?(\w*)`", text)
    assert places
    for path, name in places:
        assert (ROOT / path).exists(), path
        if name:
            source = (ROOT / path).read_text(encoding="utf-8")
            assert re.search(rf"^( *def |class )?{name}\b", source, re.MULTILINE), f"{path}:{name}"
