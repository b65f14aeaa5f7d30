"""The summary, the notebook view, the plots and the report."""

import dataclasses
import itertools
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import mixdirpy as md

ODD = [r"$\frac$", "<script>alert(1)</script>", "Дунай \"'&", "日経225"]
pytestmark = pytest.mark.filterwarnings("ignore:Glyph")


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.text, self.rows = [], [], "", []
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes += attrs
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.text += data
        if self.tags[-1:] == ["td"] and data.strip():
            self.rows[-1].append(data)


@pytest.fixture(scope="module")
def data():
    model = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1], [0, 1]], 0.3)
    return pd.DataFrame(model.sample(2000), columns=ODD)


@pytest.fixture(scope="module")
def result(data):
    cv = md.cross_validate(data, 2, [0.1, 0.0, 0.01], folds=3)
    return with_mixture(md.fit(data, 2, 0.1, seed=11), cv=cv)


def with_mixture(result, **changes):
    return result.with_findings(mixture=dataclasses.replace(result.findings.mixture, **changes))


@pytest.fixture(scope="module")
def sure(data, result):
    return md.stability(data, n_resamples=4, result=result)


@pytest.fixture(scope="module")
def large():
    rng = np.random.default_rng(0)
    A = np.column_stack([np.ones(31), rng.random((31, 39)) < 0.3])
    labels = [*ODD, *(f"Station {j}" for j in range(27))]
    return md.MixtureLogistic(A / A.sum(axis=1, keepdims=True), 0.4, labels=labels)


def test_summary_gives_settings_fit_and_cautions(result):
    text = " ".join(result.summary(details=True).split())
    for part in (
        "2 extreme directions among 4 variables",
        f"{', '.join(ODD[1:])} {result.weights[0]:.3f}",
        f"alpha = {result.model.alpha:.3g}",
        f"k = {result.k} extremes",
        "chosen automatically",
        "seed 11",
        "converged",
        f"differ by {np.abs(result.chi_errors).mean():.3f}",
    ):
        assert part in text
    assert "Caution" not in text and "POOR" not in text
    assert repr(result) == result.summary()

    chi = 1 - result.empirical_chi
    doubtful = with_mixture(result, converged=False).with_findings(k=20, empirical_chi=chi)
    doubtful = dataclasses.replace(doubtful, settings=result.settings | {"k": 20})
    for part in ("did NOT converge", "Caution: too few extremes", "POOR"):
        assert part in doubtful.summary(details=True)
    assert "chosen" not in doubtful.summary(details=True)


def test_a_bare_result_can_be_shown(tmp_path):
    model = md.MixtureHuslerReiss(np.ones((2, 1)), 2.0, labels=["a\x1b[2J\n", "b, c"])
    bare = md.Result.of(model)
    assert r'a\x1b[2J\n, "b, c"' in bare.summary(details=True)
    assert "gamma = 2" in bare.summary(details=True) and "nan" not in bare.summary(details=True)
    md.write_report(bare, tmp_path / "bare.html")
    assert "Goodness" not in (tmp_path / "bare.html").read_text("utf-8")


def test_notebook_view_keeps_labels_as_text(result):
    page = Page(result._repr_html_())
    assert "script" not in page.tags
    assert all(label in page.text for label in ODD)


def test_bars_are_the_weights_with_their_intervals(result, sure):
    _, ax = plt.subplots()
    assert md.plots.directions(result, sure, ax=ax) is ax
    assert [bar.get_width() for bar in ax.patches] == result.weights.tolist()
    ends = [tuple(line[:, 0]) for line in ax.collections[0].get_segments()]
    assert ends == [sure.weight_intervals[one] for one in result.directions]
    assert f"{sure.frequencies[result.directions[0]]:.0%}" in ax.texts[0].get_text()


def test_damex_can_be_plotted(data):
    found = md.damex(data)
    assert [bar.get_width() for bar in md.plots.directions(found).patches] == list(found.weights)


def test_damex_with_no_direction_among_many_variables_is_refused():
    faces = md.damex(np.random.default_rng(0).gumbel(size=(2000, 70)), min_mass=0.99)
    with pytest.raises(md.InputError, match="lower DAMEX's min_mass"):
        md.plots.directions(faces)


def test_dots_mark_each_directions_variables(large):
    ax = md.plots.directions(large)
    places = list(ax.child_axes[0].get_xticks())
    marked = {(int(y), large.labels[places.index(x)]) for x, y in ax.collections[1].get_offsets()}
    assert marked == {(row, label) for row, one in enumerate(large.directions) for label in one}


@pytest.mark.parametrize("plot", ["directions", "matrix"])
def test_no_label_is_cut_or_covered_at_31_variables(large, plot):
    ax = getattr(md.plots, plot)(large)
    ax.figure.canvas.draw()
    labels = ax.child_axes[0].get_xticklabels() if ax.child_axes else ax.get_yticklabels()
    assert labels[0].get_text() == ODD[0] and len(labels) == 31
    for texts in (labels, ax.texts, ax.get_xticklabels()):
        boxes = [text.get_window_extent() for text in texts]
        assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))
        assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        assert all(text.get_size() >= 7 for text in texts)


def test_matrix_leaves_zeros_blank(large):
    ax = md.plots.matrix(large)
    A = large.A[:, [int(text.get_text()) for text in ax.get_xticklabels()]]
    np.testing.assert_array_equal(ax.images[0].get_array().filled(-1), np.where(A > 0, A, -1))


def test_chi_and_cross_validation_show_the_results_numbers(result):
    ax = md.plots.chi(result)
    ax.figure.canvas.draw()
    x, y = ax.collections[0].get_offsets().T
    np.testing.assert_allclose(y - x, result.chi_errors)
    curve = md.plots.cross_validation(result).lines[0]
    assert dict(curve.get_xydata()) == dict(zip(result.cv.lams, result.cv.scores, strict=True))


def test_the_dotted_line_is_where_a_true_model_falls():
    model = md.MixtureLogistic(np.ones((2, 1)), 0.8)
    chi = md.empirical_chi(model.sample(100_000), 20_000)
    true = md.Result.of(model).with_findings(n=100_000, k=20_000, empirical_chi=chi)
    true = dataclasses.replace(true, settings={"method": "auto", "estimator": "finite-level"})
    seen, limit = md.plots.chi(true).lines[1].get_data()
    assert np.interp(model.chi()[0, 1], limit, seen) == pytest.approx(chi[0, 1], abs=0.012)


def test_a_window_that_lacks_a_variable_is_not_said_to_have_all():
    labels = tuple("abcdefgh")
    window = md.Result.of(md.MixtureLogistic(np.ones((7, 1)), 0.5, labels=labels[:7]))
    ends = pd.RangeIndex(2)
    windows = md.Rolling(ends, ends, (window, window), (None, None), 100, 10, labels=labels)
    assert md.plots.rolling(windows).get_legend().get_texts()[0].get_text() == ", ".join("abcdefg")


def test_bad_plot_requests(result, sure, large):
    with pytest.raises(md.InputError, match="has no cross-validation"):
        md.plots.cross_validation(with_mixture(result, cv=None))
    with pytest.raises(md.InputError, match="no empirical chi"):
        md.plots.chi(result.with_findings(empirical_chi=None))
    with pytest.raises(md.InputError, match="ax must be one"):
        md.plots.matrix(result, ax=plt.subplots(1, 2)[1])
    with pytest.raises(md.InputError, match="result must come from"):
        md.plots.directions("result.json")
    with pytest.raises(md.InputError, match="stability is of the variables"):
        md.plots.directions(md.Result.of(large), sure)


def test_report_is_self_contained_and_keeps_labels_as_text(tmp_path, data, result, sure):
    path = md.k_path(data, [100, 150])
    extras = {"data": data, "stability": sure, "k_path": path, "level": 0.95, "per_year": 10}
    md.write_report(result, tmp_path / "r.html", title=ODD[1], notes=[ODD[1]], **extras)
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert page.tags.count("svg") == 7 + result.model.d  # one for the return levels of each
    assert not {"script", "link", "iframe"} & set(page.tags)
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert all(link.startswith(("#", "data:")) for link in links)
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    assert all(label in page.text for label in ODD)
    assert not plt.get_fignums()

    row = next(row for row in page.rows if row[:1] == [f"all of {ODD[0]}, {ODD[1]}"])
    chance = result.model.probability(ODD[:2], 0.95)
    assert float(row[1].rstrip("%")) == pytest.approx(100 * chance, rel=0.03)
    assert int(row[4]) == (data > data.quantile(0.95))[ODD[:2]].all(axis=1).sum()
    assert f"{100 * chance / 0.05:.0f}%" in page.text.split("tightness")[0]  # the first picture
    order = [page.text.index(x) for x in ("high together", "What was read", "Fit and record")]
    assert order == sorted(order)


def test_the_design_curve_of_low_values_stops_at_the_medians():
    flows = 100 / md.MixtureLogistic([[1], [1]], 0.5).sample(2000) ** 0.3
    ax = md.plots.design_curves(md.detect(flows, tail="lower"), [0, 1], 10, per_year=10)
    assert ax.get_xlim()[1] == pytest.approx(np.median(flows[:, 0]), rel=0.05)
    assert ax.get_xlim()[0] < ax.collections[0].get_offsets()[0, 0] < ax.get_xlim()[1]
