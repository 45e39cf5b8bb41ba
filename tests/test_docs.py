"""The code in the docs runs, their links lead somewhere, and the reference is complete."""

import importlib.util
import inspect
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import pymoo_accel

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_the_code_runs(page):
    namespace = {}
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        frameworks = re.findall(r"^import (jax|torch)$", code, re.MULTILINE)
        if all(map(importlib.util.find_spec, frameworks)):
            exec(code, namespace)
    plt.close("all")
    assert all(value.success for value in namespace.values() if getattr(value, "message", None))


@every_page
def test_the_links_resolve(page):
    for file, anchor in re.findall(r"]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_reference_names_everything_public():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    for module in (pymoo_accel, pymoo_accel.problems, pymoo_accel.dynamics, pymoo_accel.plot):
        for name in module.__all__:
            thing = getattr(module, name)
            parameters = inspect.signature(thing).parameters if callable(thing) else {}
            assert {name, *parameters} - {"kwargs"} <= words
