"""The designs and the scoring of the simulation studies in benchmarks/."""

import argparse
import importlib.util
import sys
from pathlib import Path

import numpy as np
import pytest

import mixdirpy as md

FOLDER = Path(__file__).parents[1] / "benchmarks"
ENTROPY = 7


@pytest.fixture
def load(monkeypatch):
    """Import a script afresh, by its path."""

    def loader(name):
        spec = importlib.util.spec_from_file_location(f"study_{name}", FOLDER / f"{name}.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, spec.name, module)
        spec.loader.exec_module(module)
        return module

    monkeypatch.syspath_prepend(FOLDER)
    return loader


@pytest.fixture
def args(tmp_path):
    return argparse.Namespace(
        entropy=ENTROPY, jobs=1, scheduler=None, checkpoint=tmp_path / "pieces", output=tmp_path
    )


def test_designs_repeat_and_cover_every_variable(load):
    designs = load("designs")
    for name in designs.DESIGNS:
        one, same, other = (
            designs.draw(name, 50, designs.stream(name, 50, i, ENTROPY)) for i in (0, 0, 1)
        )
        assert np.array_equal(one.data, same.data) and not np.array_equal(one.data, other.data)
        assert set().union(*one.directions) == set(range(one.model.d))
        assert len(one.directions) == one.model.r + 4 * ("Fréchet" in name)


def test_the_serial_design_clusters_but_keeps_its_law(load):
    data, _, model = load("designs").draw(
        "paper, logistic, serial", 30_000, np.random.default_rng(1)
    )
    points = md.make_grid(4, [1])
    estimate = md.empirical_stdf(data, points, 3000, estimator="finite-level")
    assert estimate == pytest.approx(model.stdf(points), abs=0.1)
    assert md.empirical_chi(np.column_stack([data[1:, 0], data[:-1, 0]]))[0, 1] > 0.6


def test_damex_is_scored_as_the_public_functions_score_it(load):
    trials = load("trials")
    data, truth, _ = trials.designs.draw("paper, logistic", 1000, np.random.default_rng(2))
    scores = trials.damex_scores(data, truth, every=True)
    for i, j, m in [(0, 0, 0), (4, 6, 8), (2, 3, 19), (5, 10, 2)]:
        k = trials.damex_k(1000, trials.DAMEX_FRACTIONS[i])
        found = md.damex(data, k, trials.DAMEX_EPSILONS[j], trials.DAMEX_MASSES[m])
        assert scores[i, j, m] == pytest.approx(md.ed_score(found, truth))


def test_a_loss_to_a_rival_is_marked(load):
    accuracy = load("accuracy")
    row = accuracy.MAIN[1]
    found = {
        row.cell("auto"): [accuracy.Outcome(score) for score in (0.2, 0.21)],
        row.cell("damex"): [accuracy.Outcome(np.full((6, 11, 20), 0.5))] * 2,
    }
    line = accuracy.rivals_table([row], found).splitlines()[-1]
    assert "| 1000 | 0.205 ± 0.005 |" in line
    assert line.endswith("| **authors** |")


def test_the_accuracy_tables_run(load, args, monkeypatch):
    accuracy = load("accuracy")
    monkeypatch.setattr(accuracy, "MAIN", accuracy.MAIN[2:3])
    monkeypatch.setattr(accuracy, "OTHERS", accuracy.OTHERS[:1])
    text = "\n".join(accuracy.tables(args, 2, 1))
    assert text.count("| paper, logistic | logistic | 3000 |") == 2
    assert text.count("| 1 of 1 |") == 2
    assert "| one factor, d = 5 | 3000 |" in text


def test_the_coverage_tables_run(load, args, monkeypatch):
    coverage = load("weight_coverage")
    monkeypatch.setattr(coverage, "INTERVAL_ROWS", coverage.INTERVAL_ROWS[1:3])
    monkeypatch.setattr(coverage, "FREQUENCY_ROWS", coverage.FREQUENCY_ROWS[:1])
    monkeypatch.setattr(coverage, "FREQUENCY_RESAMPLES", 2)
    args.samples, args.resamples = 2, 3
    intervals, frequencies = coverage.sections(args)
    assert intervals.count("no noise | 3000 | 240 |") == 2
    assert "| 0.9 to 1 |" in frequencies
    hit, miss = [0.5, 0.4, 0.6], [0.5, 0.6, 0.7]
    assert coverage.covered([np.array([hit, hit]), np.array([hit, miss])]) == "0.750 ± 0.250"


def test_a_part_of_the_study_draws_its_figure(load, args, monkeypatch):
    study = load("study")
    monkeypatch.setattr(study, "TAIL_FRACTIONS", (0.08,))
    monkeypatch.setattr(study, "BOOTSTRAPS", 2)
    monkeypatch.setattr(study, "NAMES", {"logistic": "logistic"})
    (text,) = study.tail(args, 2)
    assert text.count("| ED-S |") == 4 and text.count("| SMSE |") == 2
    assert "| n = 3000, authors | 0.016 | 0.004 | 0.000 | 0.008 |" in text
    assert (args.output / "tail.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("family", ["logistic", "husler-reiss"])
def test_the_scipy_baseline_solves_the_same_problem(load, monkeypatch, family):
    monkeypatch.delenv("MIXDIRPY_AUTHORS", raising=False)
    baselines, start = load("baselines"), np.full((2, 1), 0.9)
    data = md.MixtureLogistic([[1], [1]], 0.4).sample(500, seed=ENTROPY)
    points = md.make_grid(2, [0.3, 0.6, 1], 2)
    found = baselines.baseline(baselines.Task(data, 50, points, start, [0.01], family))
    ours = md.fit(data, 1, 0.01, 50, family=family, points=points, convention="tailDepFun")
    assert "SciPy" in baselines.baseline_name()
    assert found.objective == pytest.approx(ours.objective, rel=1e-3)
