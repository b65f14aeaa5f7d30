"""Every table that mixdirpy writes reads back the same, whatever its labels."""

import io
import sys
from argparse import Namespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mixdirpy._utils.names import label_text
from mixdirpy.cli import main
from mixdirpy.cli.outputs import check_outputs, write_csv
from mixdirpy.errors import InputError
from mixdirpy.reading.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD = ["date", "Year", "time", "id", "t", "#", "# a", "NA", "-", "", " a", "a  b", "inf", "$5"]
AWKWARD += ["Total", "Jan 2024", "9:30", "1.5", "007", "=A", "'x", "'7", "'s-Hertogenbosch", "V1"]
AWKWARD += ["a,b", "a;b", 'a"b', "sep=;", "BZh", "<html", "Price", "Close", "A.Open", "A.Close"]
AWKWARD += ["B.Open", "B.Close", "A", "A Volume", "ticker", "Unnamed: 0", "u\u0308", "5s", "(m)"]
LABELS = st.lists(
    st.sampled_from(AWKWARD) | st.text(max_size=4) | st.integers(-1, 9999) | st.dates(),
    min_size=1,
    max_size=5,
    unique_by=label_text,
)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(LABELS, st.sampled_from([1, 2, 12]), st.booleans())
@example(["A.Open", "A.Close", "B.Open", "B.Close"], 12, False)
@example([0, 1, 2], 1, False)
def test_any_labels(tmp_path_factory, labels, n, dated):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    values = np.random.default_rng(n).pareto(1, (n, len(labels)))
    table, days = pd.DataFrame(values), pd.date_range("2024-01-01", periods=n)
    if dated:  # as `rolling` writes its weights, some of which are always 0
        labels, values[:, 0] = [f"{{{label_text(label)}}}" for label in labels], 0
        table = pd.DataFrame(values, days).reset_index()
    write_csv(table, ["end", *labels] if dated else labels, str(path))
    frame = read_table(path)
    assert list(frame) == [label_text(label) for label in labels]
    assert list(frame.index) == list(days if dated else range(n))
    np.testing.assert_array_equal(frame, values)


@pytest.mark.parametrize("labels", ["7203,6758,9984", "Łódź,Zürich,東京"])
def test_simulate_into_a_pipe_with_a_code_page(tmp_path, monkeypatch, labels):
    with open(tmp_path / "out.csv", "wb") as file:
        monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(file, encoding="cp1252"))
        assert main(f"simulate --matrix 1;1;1 --alpha 0.5 --labels {labels} -n 500".split()) == 0
    frame = read_table(tmp_path / "out.csv")
    assert (len(frame), list(frame)) == (500, labels.split(","))


@pytest.mark.parametrize("source", [".", "*.csv", "a.csv"])
def test_no_output_replaces_one_of_several_inputs(tmp_path, source):
    (tmp_path / "a.csv").write_text("a\n1\n")
    args = Namespace(file=["other.csv", str(tmp_path / source)], csv=str(tmp_path / "a.csv"))
    with pytest.raises(InputError, match="would overwrite the input file"):
        check_outputs(args, "--csv")
