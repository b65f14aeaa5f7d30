"""No verb lets a keyword pass unchecked."""

import inspect

import numpy as np
import pytest

import mixdirpy as md
from mixdirpy.estimation.settings import REPEATED_FIT_ARGUMENTS, SETTING_RULES

DATA = md.MixtureLogistic([[1, 0], [0.5, 0.5], [0, 1]], 0.3).sample(2000)
RESULT = md.detect(DATA)
REPEATED = {
    "stability": lambda **o: md.stability(DATA, **o),
    "intervals": lambda **o: md.stability(DATA, result=RESULT, reselect=False, **o),
    "k_path": lambda **o: md.k_path(DATA, **o),
    "rolling": lambda **o: md.rolling(DATA, 1000, **o),
}


@pytest.mark.parametrize("verb", REPEATED)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": 50}, "there is no setting 'blocks'; did you mean block?"),
        ({"zzz": None}, "there is no setting 'zzz'$"),
        ({"shared": "no"}, "shared must be True or False, got 'no'"),
        ({"folds": 5}, "folds belongs to method='cv', but method is 'auto'"),
        ({"lam": 0.1}, "lam belongs to fit"),
        ({"max_iterations": 0}, "max_iterations must be an integer"),
    ],
)
def test_bad_keywords_are_refused_before_any_fit(verb, options, message):
    with pytest.raises(md.InputError, match=f"^{message}"):
        REPEATED[verb](**options)


@pytest.mark.parametrize("options", [{"lam": 0.5}, {"p": 1}, {"r": 3}, {"shared": False}])
def test_a_setting_cannot_contradict_a_result(options):
    with pytest.raises(md.InputError, match="but result has"):
        md.stability(DATA, result=md.fit(DATA, 2, 0.02, n_starts=1), **options)


@pytest.mark.parametrize(
    ("verb", "methods"),
    [(md.detect, {"auto", "cv"}), (md.fit, {"fit"})],
)
def test_a_verb_takes_the_settings_of_its_methods(verb, methods):
    taken = {name for name, rules in SETTING_RULES.items() if methods & set(rules["methods"])}
    assert set(inspect.signature(verb).parameters) - {"data", "method", "covariates"} == taken


def test_suggested_names_exist():
    verbs = md.stability, md.k_path, md.rolling
    assert set(REPEATED_FIT_ARGUMENTS) <= {
        name for v in verbs for name in inspect.signature(v).parameters
    }


@pytest.mark.parametrize(
    ("shape", "message"),
    [((2**40, 2), "rows of data is"), ((2**30, 2), "windows is"), ((2000, 2**30), "columns of")],
)
def test_rolling_refuses_too_much_before_it_allocates(shape, message):
    with pytest.raises(md.InputError, match=message):
        md.rolling(np.broadcast_to(1.0, shape), 1000)
