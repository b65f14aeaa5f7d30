"""Messages keep their keywords as data, and each front end spells them."""

import ast
import copy
import pickle
import warnings
from pathlib import Path

import pytest

import mixdirpy
from mixdirpy._utils.checks import check_integer
from mixdirpy._utils.messages import Placeholder, R, Shell, joined, keyword, option, phrase, spelt
from mixdirpy.errors import DataWarning, InputError, warn

SHELL = Shell(
    {"k": "--k", "filter": "--filter", "by": "--by", "columns": "--columns", "n_jobs": "--jobs"}
)


@pytest.mark.parametrize(
    ("message", "python", "shell", "r"),
    [
        (keyword("n_jobs"), "n_jobs", "--jobs", "n_jobs"),
        (keyword("k", 40), "k=40", "--k 40", "k = 40"),
        (keyword("other", "a"), "other='a'", "other='a'", 'other = "a"'),
        (option("filter", False), "filter=False (--no-filter)", "--no-filter", "filter = FALSE"),
        (keyword("by", Placeholder("NAME")), "by=NAME", "--by NAME", "by = NAME"),
        (keyword("by", "-x y"), "by='-x y'", "--by='-x y'", 'by = "-x y"'),
        (
            keyword("columns", ["a", "b,c"]),
            "columns=['a', 'b,c']",
            "--columns 'a,\"b,c\"'",
            'columns = c("a", "b,c")',
        ),
        (phrase("md.f(x)", shell="--f", r="md_f(x)"), "md.f(x)", "--f", "md_f(x)"),
    ],
)
def test_each_front_end_has_its_spelling(message, python, shell, r):
    assert (message, spelt(message, SHELL), spelt(message, R)) == (python, shell, r)


def test_the_users_text_is_never_rewritten():
    message = "column k=3 of n_jobs.csv needs " + keyword("k")
    assert spelt(message, SHELL) == "column k=3 of n_jobs.csv needs --k"


def test_the_parts_survive_errors_warnings_pickles_and_joins():
    with pytest.raises(InputError) as raised:
        check_integer("k (of 9 rows)", 0, 1)
    wanted = "--k (of 9 rows) must be an integer of at least 1, got 0"
    message = str(pickle.loads(pickle.dumps(raised.value)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn(copy.deepcopy(message), DataWarning)
    assert spelt(joined("; ", ["a", str(caught[0].message)]), SHELL) == "a; " + wanted


def test_no_source_file_flattens_a_keyword_into_an_f_string():
    makers = {"keyword", "option", "fill_in", "phrase"}
    flattened = [
        f"{path.name}:{node.lineno}"
        for path in Path(mixdirpy.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.FormattedValue) and isinstance(node.value, ast.Call)
        if getattr(node.value.func, "id", "") in makers
    ]
    assert flattened == []
