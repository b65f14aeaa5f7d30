import json
import os
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")
# Parallel workers inherit this. They would otherwise wait for each other's threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def data_dir():
    """The folder of third-party data. Tests skip without it, unless its place is given."""
    path = Path(os.environ.get("MIXDIRPY_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not path.is_dir():
        reason = f"third-party data not found in {path}; set MIXDIRPY_TEST_DATA"
        if "MIXDIRPY_TEST_DATA" in os.environ:
            pytest.fail(reason)
        pytest.skip(reason)
    return path


@pytest.fixture(scope="session")
def r_values():
    """Values that R packages computed on a synthetic sample."""
    return json.loads((ROOT / "tests" / "data" / "r_values.json").read_text())
