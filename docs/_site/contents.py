"""Makes the sidebar from the links of index.md, and the API reference from the public names.

The pages themselves then need none of Sphinx's markup.
"""

import inspect
import re
import shutil
from pathlib import Path
from types import ModuleType

from sphinx.application import Sphinx

import mixdirpy as md

# A public name belongs to the task that lists the longest start of its full path.
TASKS = {
    "Read data": ["reading", "datasets"],
    "Prepare prices and events": ["preprocessing"],
    "Find groups and probabilities": ["results.detect", "results.result", "laws.estimates"],
    "See how sure, and follow over time": ["resampling"],
    "Test a structure of your own": [
        "results.fit.fit_support",
        "results.fit.direction_test",
        "estimation.inference",
        "resampling.comparison",
    ],
    "Measure a portfolio": ["portfolio"],
    "Plot and report": ["reporting", "plots"],
    "Summarise a tail": ["empirical"],
    "Use the published estimator": ["results", "estimation"],
    "Build a model": ["laws", "empirical.margins"],
    "Work with R": ["r_compat"],
    "Catch errors and warnings": ["errors"],
}
MARK = "<!-- The site lists the public names here. -->"


def task_of(value: object) -> str:
    if isinstance(value, ModuleType):
        path = value.__name__
    else:
        path = f"{value.__module__}.{getattr(value, '__name__', '')}"
    starts = {start: task for task, listed in TASKS.items() for start in listed}
    matches = [start for start in starts if path.startswith(f"mixdirpy.{start}")]
    if not matches:
        raise LookupError(f"{path} has a public name, but no task in {__file__}")
    return starts[max(matches, key=len)]


def members(name: str, value: object) -> dict[str, object]:
    """The name itself or, for a module, its public functions and classes."""
    if not isinstance(value, ModuleType):
        return {name: value} if callable(value) else {}
    own = [
        key
        for key, member in vars(value).items()
        if getattr(member, "__module__", "") == value.__name__ and not key.startswith("_")
    ]
    found: dict[str, object] = {}
    for key in getattr(value, "__all__", own):
        found |= members(f"{name}.{key}", getattr(value, key))
    return found


def names_by_task() -> dict[str, dict[str, object]]:
    """Within a task, each file's functions come before its classes."""
    tasks: dict[str, dict[str, object]] = {task: {} for task in TASKS}
    for name in [*md.__all__, "r_compat"]:
        value = getattr(md, name)
        tasks[task_of(value)] |= members(name, value)
    return {
        task: dict(
            sorted(found.items(), key=lambda item: (inspect.isclass(item[1]), "." in item[0]))
        )
        for task, found in tasks.items()
    }


def page_of(task: str) -> str:
    return "api/" + re.sub(r"\W+", "-", task.lower())


def entry(name: str, value: object) -> str:
    module, _, short = f"mixdirpy.{name}".rpartition(".")
    head = f".. currentmodule:: {module}\n\n"
    if not inspect.isclass(value):
        return f"{head}.. autofunction:: {short}\n"
    if issubclass(value, Exception):
        return f"{head}.. autoexception:: {short}\n"
    inherited = "   :inherited-members:\n" * (value in (md.Result, md.KPath, md.Rolling))
    return f"{head}.. autoclass:: {short}\n   :members:\n   :exclude-members: of\n{inherited}"


def write_api(app: Sphinx) -> None:
    source = Path(app.srcdir)
    shutil.rmtree(source / "api", ignore_errors=True)
    (source / "api").mkdir()
    for task, found in names_by_task().items():
        parts = [f"{task}\n{'=' * len(task)}\n", *(entry(*item) for item in found.items())]
        (source / f"{page_of(task)}.rst").write_text("\n".join(parts), "utf-8")


def remove_api(app: Sphinx, error: Exception | None) -> None:
    shutil.rmtree(Path(app.srcdir) / "api")


def drop_record_signature(app, what, name, value, options, signature, returned):  # type: ignore[no-untyped-def]
    """Users get results from functions, so only a model's constructor is shown."""
    if what == "class" and not issubclass(value, md.MixtureModel):
        return "", None
    return None


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["\n```{toctree}", *options, "", *pages, "```\n"])


def overview() -> str:
    parts = []
    for task, found in names_by_task().items():
        table = "\n".join(f"   {name}" for name in found)
        summary = f".. currentmodule:: mixdirpy\n\n.. autosummary::\n   :nosignatures:\n\n{table}"
        parts.append(f"## {task}\n\n```{{eval-rst}}\n{summary}\n```\n")
    return "\n".join(parts) + toctree([page_of(task) for task in TASKS])


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            pages = re.findall(r"^\| \[.*?\]\((.*?)\.md\)", section, re.M)
            source[0] += toctree(pages, section.partition("\n")[0])
    elif page == "reference":
        source[0] = source[0].replace(MARK, overview())


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_api)
    app.connect("build-finished", remove_api)
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-signature", drop_record_signature)
