"""What docs/architecture.md says of a new family, tried on one that the package does not know."""

import numpy as np
import pandas as pd
import pytest

import mixdirpy as md
from mixdirpy.cli import main
from mixdirpy.laws.models.combining import FAMILIES

A = [[1, 0], [0.5, 0.5], [0, 1]]


class Gumbel(md.MixtureModel):
    """Logistic columns under Gumbel's parameter, 1 / alpha, whose range is [1, inf)."""

    family, kernel, dependence_name = "gumbel", "logistic", "power"
    dependence_range = (1.0, np.inf)
    theta_bounds = (0.02, 0.999)

    def __init__(self, A, power, *, labels=None):
        super().__init__(A, labels)
        twin = md.MixtureLogistic(A, 1 / np.asarray(power))
        self._set(power=power, theta=twin.theta, twin=twin)

    @classmethod
    def theta_width(cls, d):
        return 1

    @classmethod
    def theta_of(cls, A, dependence):
        return 1 / np.reshape(dependence, (-1, 1))

    @classmethod
    def from_fit(cls, A, theta, shared, labels):
        power = 1 / np.nan_to_num(theta[:, 0], nan=1.0)
        return cls(A, float(power[0]) if shared else power, labels=labels), []

    def log_extremal_functions(self, column, position, n, rng):
        return self.twin.log_extremal_functions(column, position, n, rng)


class TwoParameters(Gumbel):
    family = "two"

    @classmethod
    def theta_width(cls, d):
        return 2


DATA = Gumbel(A, 3.0).sample(5000)


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setitem(FAMILIES, "gumbel", Gumbel)


@pytest.mark.parametrize("suffix", ["json", "rds"])
def test_it_is_detected_printed_and_saved(tmp_path, suffix):
    result = md.detect(DATA, family="gumbel")
    assert sorted(result.directions) == [(0, 1), (1, 2)]
    assert result.model.power == pytest.approx(3, rel=0.15)
    assert "gumbel, power = " in result.summary(details=True)
    result.save(tmp_path / f"result.{suffix}")
    assert md.load(tmp_path / f"result.{suffix}").model == result.model


def test_its_extremal_functions_are_enough_to_draw_from_it():
    point = np.array([0.5, 1.0, 0.7])
    below = np.mean((1 / point > DATA).all(axis=1))
    assert below == pytest.approx(np.exp(-Gumbel(A, 3.0).stdf(point)), abs=0.02)


def test_its_interval_keeps_to_its_own_range():
    found = md.stability(DATA, n_resamples=10, family="gumbel", reselect=False)
    low, high = found.dependence_interval
    assert 2 < low < found.result.model.power < high < 4


def test_simulate_takes_its_parameter(tmp_path):
    line = ["simulate", "--matrix=1,0;0.5,0.5;0,1", "--power=3", "-n", "50"]
    assert main([*line, "-o", str(tmp_path / "out.csv")]) == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv"), Gumbel(A, 3.0).sample(50))


def test_two_parameters_a_column_are_refused(monkeypatch):
    monkeypatch.setitem(FAMILIES, "two", TwoParameters)
    with pytest.raises(md.InputError, match="two family has 2 dependence parameters a column"):
        md.fit(DATA, 2, 0.02, family="two")
