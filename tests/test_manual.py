"""Every example in the docstrings, the README and the docs runs."""

import doctest
import functools
import importlib
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from r_support import need

import mixdirpy as md
from mixdirpy.cli import main
from mixdirpy.cli.commands import build_parser

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Every loader but that of the markets would otherwise download its data.
NEED_DATA = re.compile(r"danube|delaware|industry10|\bload_(?!markets)")
MODULES = [
    module.name
    for module in pkgutil.walk_packages(md.__path__, "mixdirpy.")
    if not module.name.startswith("mixdirpy.r_compat")
] + [module.name for module in pkgutil.walk_packages(md.r_compat.__path__, "mixdirpy.r_compat.")]
pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")


@pytest.fixture
def workplace(tmp_path, monkeypatch, request):
    """Moves to an empty folder. Returns a function that brings the data if a text uses them."""
    monkeypatch.chdir(tmp_path)

    def provide(text):
        if NEED_DATA.search(text):
            shutil.copytree(request.getfixturevalue("data_dir"), tmp_path, dirs_exist_ok=True)
            monkeypatch.setenv("MIXDIRPY_DATA", str(tmp_path))

    yield provide
    plt.close("all")


def examples_of(name):
    module = importlib.import_module(name)
    found = doctest.DocTestFinder().find(module, extraglobs={"md": md, "np": np, "pd": pd})
    return [test for test in found if test.examples]


def steps_of(page):
    """Each Python block, and each `mixdirpy` command of a shell block."""
    steps = []
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if language == "python":
            steps.append((language, text))
        elif language == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            steps += [(language, line) for line in lines if line.startswith("mixdirpy ")]
    return steps


@pytest.mark.parametrize(
    "name", [name for name in MODULES if "__main__" not in name and examples_of(name)]
)
def test_docstring_examples(name, workplace):
    if "r_compat" in name:
        need()
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for test in examples_of(name):
        workplace("".join(example.source for example in test.examples))
        assert runner.run(test).failed == 0


@pytest.mark.parametrize("page", [page for page in PAGES if steps_of(page)], ids=lambda p: p.name)
def test_page_examples(page, workplace):
    if page.name == "r.md":
        need()
    steps, names = steps_of(page), {}
    workplace("".join(text for _, text in steps))
    for language, text in steps:
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            assert main(shlex.split(text, comments=True)[1:]) == 0, text


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_flags_that_pages_name_exist():
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for command in commands for flag in command._option_string_actions}
    for page in PAGES:
        named = set(re.findall(r"`(--[a-z][a-z-]*)", page.read_text("utf-8")))
        assert named <= flags | {"--version"}, page.name


def test_the_functions_that_pages_name_exist():
    for page in PAGES:
        named = set(re.findall(r"`md\.((?:\w+\.)*\w+)", page.read_text("utf-8")))
        for name in named - {"name", "NAME"}:  # these stand for any function
            assert functools.reduce(getattr, name.split("."), md), page.name


def test_every_public_name_has_an_example():
    for name in md.__all__:
        value = getattr(md, name)
        if callable(value) and not (isinstance(value, type) and issubclass(value, Exception)):
            assert ">>>" in value.__doc__, name
