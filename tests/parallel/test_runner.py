import io
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from functools import partial

import joblib
import numpy as np
import pytest

import mixdirpy as md
from mixdirpy.parallel import threads
from mixdirpy.parallel.runner import run_pieces

CALLS = []


def scaled(values, piece):
    CALLS.append(piece)
    return float(np.sum(values)) * piece


def stops_at(last, piece):
    CALLS.append(piece)
    if len(CALLS) == last:
        raise KeyboardInterrupt
    return piece**2


def complains(piece):
    warnings.warn(f"alpha = 0.9{piece} is high", md.ReliabilityWarning, stacklevel=1)
    if piece in (2, 3):
        warnings.warn(f"column {piece} has ties", md.DataWarning, stacklevel=1)
    return piece


@pytest.fixture(autouse=True)
def no_calls_yet():
    CALLS.clear()


def test_processes_keep_the_order():
    assert run_pieces(abs, range(0, -30, -1), n_jobs=2) == list(range(30))
    assert run_pieces(abs, [], n_jobs=2) == []


def test_an_error_in_a_process_reaches_the_caller():
    with pytest.raises(md.InputError, match="nonzero"):
        run_pieces(partial(md.make_grid, 3, [1]), [2, 0, 2], n_jobs=2)


def test_an_interrupted_run_resumes(tmp_path):
    work = partial(stops_at, 4)
    with pytest.raises(KeyboardInterrupt):
        run_pieces(work, range(6), checkpoint=tmp_path)
    assert run_pieces(work, range(6), checkpoint=tmp_path) == [0, 1, 4, 9, 16, 25]
    assert CALLS == [0, 1, 2, 3, 3, 4, 5]


def test_changed_data_key_or_version_reuse_nothing(tmp_path, monkeypatch):
    values = np.ones(5000)
    for _ in range(2):
        assert run_pieces(partial(scaled, values.copy()), [1], checkpoint=tmp_path) == [5000]
    assert len(CALLS) == 1
    values[2500] = 2
    assert run_pieces(partial(scaled, values), [1], checkpoint=tmp_path) == [5001]
    run_pieces(partial(scaled, values), [1], checkpoint=tmp_path, key="other")
    monkeypatch.setattr("mixdirpy.version.__version__", "99")
    run_pieces(partial(scaled, values), [1], checkpoint=tmp_path)
    assert len(CALLS) == 4


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "swapped"])
def test_a_damaged_piece_alone_is_redone(tmp_path, damage):
    work = partial(scaled, [2.0])
    run_pieces(work, range(3), checkpoint=tmp_path)
    file, other, _ = tmp_path.iterdir()
    content = file.read_bytes()
    flipped = content[:-9] + bytes([content[-9] ^ 1]) + content[-8:]
    damaged = {"empty": b"", "cut": content[:-5], "flipped": flipped, "swapped": other.read_bytes()}
    file.write_bytes(damaged[damage])
    assert run_pieces(work, range(3), checkpoint=tmp_path) == [0, 2, 4]
    assert len(CALLS) == 4
    assert file.read_bytes() == content


def test_a_checkpoint_never_replaces_a_foreign_file(tmp_path):
    run_pieces(abs, [-1], checkpoint=tmp_path)
    (file,) = tmp_path.iterdir()
    file.write_text("date,flow")
    with pytest.warns(md.MixdirWarning, match="is not a piece of a checkpoint"):
        assert run_pieces(abs, [-1], checkpoint=tmp_path) == [1]
    with pytest.raises(md.InputError, match="checkpoint must be a folder"):
        run_pieces(abs, [-1], checkpoint=file)
    assert file.read_text() == "date,flow"


def test_a_full_disk_does_not_lose_the_run(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "replace", full)
    with pytest.warns(md.MixdirWarning, match="could not be saved") as caught:
        assert run_pieces(abs, [-1, -2], checkpoint=tmp_path) == [1, 2]
    assert len(caught) == 1
    assert not list(tmp_path.iterdir())


def test_each_kind_of_warning_comes_once_also_from_a_checkpoint(tmp_path):
    for _ in range(2):
        with pytest.warns(md.MixdirWarning) as caught:
            run_pieces(complains, range(9), "fits", checkpoint=tmp_path)
        assert [(w.category, str(w.message)) for w in caught] == [
            (md.ReliabilityWarning, "in 9 of 9 fits, for example: alpha = 0.90 is high"),
            (md.DataWarning, "in 1 of 9 fits: column 2 has ties"),
            (md.DataWarning, "in 1 of 9 fits: column 3 has ties"),
        ]
        assert caught[0].filename == __file__


def test_threads_keep_their_warnings_apart():
    together = threading.Barrier(2, timeout=30)

    def work(piece):
        together.wait()
        if piece % 2:
            warnings.warn("odd", md.DataWarning, stacklevel=1)
        together.wait()

    with joblib.parallel_config("threading"), pytest.warns(md.DataWarning) as caught:
        before = list(warnings.filters), warnings.showwarning
        run_pieces(work, range(6), n_jobs=2)
        assert (list(warnings.filters), warnings.showwarning) == before
    assert [str(w.message) for w in caught] == ["in 3 of 6 pieces: odd"]


def test_only_the_outermost_progress_shows_and_on_a_terminal_alone(monkeypatch):
    plain = threads.tqdm
    at_once = {"delay": 0, "mininterval": 0}
    monkeypatch.setattr(threads, "tqdm", lambda **options: plain(**options | at_once))
    for terminal in (True, False):
        stream = io.StringIO()
        stream.isatty = lambda terminal=terminal: terminal
        monkeypatch.setattr(sys, "stderr", stream)
        run_pieces(lambda _: threads.thread_map(abs, range(7), 2, "folds"), range(3), "windows")
        text = stream.getvalue()
        assert ("windows" in text and "3/3" in text and "folds" in text) if terminal else not text
        assert "/7" not in text


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_busy_processes_and_keeps_what_was_finished(tmp_path):
    script = (
        "import signal, sys, time; from mixdirpy.parallel.runner import run_pieces\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "try: run_pieces(time.sleep, [0, 3600, 3601], n_jobs=2, checkpoint=sys.argv[1])\n"
        "except KeyboardInterrupt: sys.exit(130)"
    )
    child = subprocess.Popen([sys.executable, "-c", script, tmp_path])
    try:
        while not list(tmp_path.glob("*.piece")) and child.poll() is None:
            time.sleep(0.05)
        child.send_signal(signal.SIGINT)
        assert child.wait(120) == 130
    finally:
        child.kill()
    assert len(list(tmp_path.iterdir())) == 1


def test_missing_dask_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "mixdirpy.parallel.dask_cluster", raising=False)
    assert run_pieces(abs, [-1]) == [1]
    with pytest.raises(md.InputError, match=r"pip install 'dask\[distributed\]'"):
        run_pieces(abs, [-1], scheduler="tcp://127.0.0.1:0")


def test_bad_arguments(tmp_path):
    (tmp_path / "file").touch()
    for checkpoint in (tmp_path / "file", True, ""):
        with pytest.raises(md.InputError, match="checkpoint must be"):
            run_pieces(abs, [1], checkpoint=checkpoint)
    with pytest.raises(md.InputError, match="by its name"):
        run_pieces(lambda piece: piece, [1], checkpoint=tmp_path)
    with pytest.raises(md.InputError, match="n_jobs"):
        run_pieces(abs, [1], n_jobs=0)


def test_importing_loads_no_heavy_package():
    script = (
        "import sys, mixdirpy as md; md.stability, md.k_path, md.rolling\n"
        "print({'joblib', 'dask', 'distributed', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_a_worker_that_dies_gives_a_clear_error():
    with pytest.raises(md.WorkerError, match=r"a worker process was killed.*n_jobs=1"):
        run_pieces(os._exit, [1, 1], "pieces", n_jobs=2)
