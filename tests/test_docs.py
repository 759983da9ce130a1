"""The manual's examples run, and its links lead somewhere."""

import doctest
import importlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from freshload.formulation.parameters import PARAMETERS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = ROOT / "docs/examples"
BLOCK = re.compile(r"^```(\w+) ?(.*)\n((?:.*\n)*?)```$", re.MULTILINE)
RUNNABLE = [page for page in PAGES if re.search(r"^```(sh|python)", page.read_text("utf-8"), re.MULTILINE)]
WITH_DOCTESTS = [
    ".".join(("freshload", *path.relative_to(ROOT).with_suffix("").parts))
    for folder in ("formulation", "data", "solvers", "studies", "cli")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_a_page_runs_from_top_to_bottom(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "docs/examples")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
        assert done.returncode == 0, f"{command[-1]}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    program, printed = "", ""
    for language, label, text in BLOCK.findall(page.read_text("utf-8")):
        if title := re.fullmatch(r'title="(.+)"', label):
            if title[1].startswith("docs/examples/"):
                assert text in (ROOT / title[1]).read_text("utf-8")
            else:
                (tmp_path / title[1]).write_text(text, "utf-8")
        elif label == "output":
            assert text in printed
        elif language == "sh":
            printed = run("sh", "-ec", text)
        elif language == "python":
            program += text
        else:
            assert language in ("text", "console")
    run(sys.executable, "-c", program)


def test_every_example_file_is_run_by_the_page_on_extending():
    blocks = BLOCK.findall((ROOT / "docs/extending.md").read_text("utf-8"))
    commands = "".join(text for language, _, text in blocks if language == "sh")
    assert set(re.findall(r"docs/examples/(\w+\.py)", commands)) == {path.name for path in EXAMPLES.glob("*.py")}


@pytest.mark.parametrize("module", WITH_DOCTESTS)
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed


def test_links_lead_to_a_file_and_a_heading():
    def prose(page):
        return BLOCK.sub("", page.read_text("utf-8"))

    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], page


def test_the_table_of_parameters_agrees_with_the_code():
    text = (ROOT / "docs/model.md").read_text("utf-8")
    for name, description in PARAMETERS.items():
        assert f"| `{name}` | {description.meaning} | {description.unit} |" in text
