"""The R package against Python, and the life of its worker. R CMD check runs its own tests."""

import inspect
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fading import hand_made
from r_support import DATA, need_rscript, r_environment, rscript

import mixdirpy as md
from mixdirpy._utils.messages import option, phrase
from mixdirpy.r_compat.exchange.layout import reworded
from mixdirpy.r_compat.exchange.requests import _called
from mixdirpy.r_compat.exchange.values import as_python, as_r_value
from mixdirpy.results.saving import r_codec

ROOT = Path(__file__).resolve().parents[2]
ODD = ['"); stop("run', "Überlingen 水", " `a` \\n $(b) %s"]
pytestmark = pytest.mark.filterwarnings("ignore::mixdirpy.MixdirWarning")
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it lists processes through /proc")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """The environment of an R in which the package is installed."""
    need_rscript()
    folder = tmp_path_factory.mktemp("library")
    ask = [sys.executable, "-P", "-m", "mixdirpy.r_compat", "--package"]
    package = subprocess.check_output(ask, text=True).strip()
    quick = ["--no-docs", "--no-byte-compile", "--no-test-load"]
    subprocess.run(["R", "CMD", "INSTALL", *quick, "-l", folder, package], check=True)
    return {"R_LIBS": str(folder), "R_DEFAULT_PACKAGES": "datasets,utils,graphics,stats,mixdirpy"}


@pytest.fixture(scope="module")
def session(library):
    """One R for several tests, since its Python takes seconds to start."""
    loop = """
        input <- file("stdin", "r")
        while (length(folder <- readLines(input, 1))) {
          setwd(folder)
          said <- tryCatch({ capture.output(source("script.R")); "" }, error = conditionMessage)
          cat(gsub("\\n", " ", said), "\\n", sep = "")
        }
    """
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(["Rscript", "-e", loop], env=r_environment(library), **options) as r:
        yield r


@pytest.fixture
def run(session, tmp_path):
    """Runs R code in the shared R, in the test's folder. An error there fails the test."""

    def run(code):
        (tmp_path / "script.R").write_text(code, encoding="utf-8")
        print(tmp_path, file=session.stdin, flush=True)
        assert session.stdout.readline() == "\n"

    return run


def read(path):
    return as_python(r_codec.decode(path.read_bytes()))


def test_the_package_has_the_version_of_python():
    description = (md.r_compat.r_package() / "DESCRIPTION").read_text()
    assert f"\nVersion: {md.__version__}\n" in description


# What R does by a generic function, or by a function of another name.
OTHERWISE = {
    "probability": "predict.mixdirpy_result",
    "sample": "simulate.mixdirpy_result",
    "scenarios": "simulate.mixdirpy_result",
    "summary": "summary.mixdirpy",
    "to_frame": "as.data.frame.mixdirpy",
    "return_levels": "md_return_level",
    "chance": "predict.mixdirpy_result",
    "with_findings": "md_model",
}


def test_every_verb_of_python_has_a_function_and_a_help_page_in_r():
    owners = {md: md.__all__} | {kind: dir(kind) for kind in (md.Result, md.PortfolioRisk)}
    verbs = {
        x for owner, names in owners.items() for x in names if inspect.isfunction(getattr(owner, x))
    }
    wanted = {OTHERWISE.get(verb, f"md_{verb}") for verb in verbs if not verb.startswith("_")}
    package = md.r_compat.r_package()
    code, pages = (
        "".join(x.read_text("utf-8") for x in (package / y).iterdir()) for y in ("R", "man")
    )
    assert len(wanted) > 50
    assert not wanted - set(re.findall(r"^(\S+) <- function", code, re.MULTILINE))
    assert not wanted - set(re.findall(r"alias\{(.*)\}", pages))


def test_r_mends_and_refuses_as_python_does_and_opens_old_answers(run, tmp_path):
    shutil.copy(DATA / "released" / "r_answers_3.rds", tmp_path)
    run(
        """
        set.seed(1)
        x <- data.frame(a = round(1e6 / rexp(600)), c = round(1e6 / rexp(600)))
        x$b <- round(pmax(0.4 * x$a, 6e5 / rexp(600)))
        bits <- function(v) readBin(writeBin(c(rbind(as.integer(v), 0L)), raw()), "double", 600)
        wide <- x
        wide$a <- structure(bits(x$a), class = "integer64")
        stopifnot(identical(md_prepare(wide)$data$a, x$a))
        result <- md_fit_support(x, list(c("a", "b"), "a", "b", "c"), family = "husler-reiss")
        stopifnot(lengths(result$directions)[1] == 1, rownames(md_gamma(result)) == c("a", "b"))

        refused <- function(code, words) {
          said <- tryCatch({ code; "no error" }, mixdirpy_input_error = conditionMessage)
          if (!grepl(words, said, fixed = TRUE)) stop(said)
        }
        set.seed(1)
        days <- as.Date("2001-01-01") + 1:600
        counts <- data.frame(date = days, a = rpois(600, 200), b = rpois(600, 200))
        counts$a[5] <- 9999
        counts$b[7] <- 999
        refused(md_detect(counts), "na_values = 999")
        stopifnot(sum(is.na(md_prepare(counts, na_values = 999)$data)) == 2)
        fit <- md_detect(md_prepare(counts, na_values = 999))
        stopifnot(grepl("9999", fit$repairs), grepl("Repaired", summary(fit)$text))
        stopifnot(length(md_detect(md_prepare(counts, keep_codes = TRUE))$repairs) == 0)

        moves <- matrix(rnorm(1200, 0, 0.01), 600)
        prices <- data.frame(date = days, 50 * exp(apply(moves, 2, cumsum)))
        refused(md_detect(prices), 'input = "prices"')
        filtered <- md_detect(md_prepare(prices, "prices")$data[50:500, 2:3])
        refused(md_return_level(filtered), "filter = FALSE")
        true <- md_portfolio_risk(prices, c(0.5, 0.5), draws = 2000)
        writeLines(c("Symbol,Quantity", "X1,3", "X2,-1"), "book.csv")
        said <- tryCatch(md_read_positions("book.csv", prices, column = "Quantity"), message = c)
        stopifnot(grepl("gross", said$message))
        refused(md_write_risk_report(true, "book.csv"), "will not be overwritten")
        prices$X1[1:597] <- 2 * prices$X1[1:597]
        refused(md_portfolio_risk(prices), 'splits = "adjust"')
        mended <- md_portfolio_risk(prices, c(50, 50), draws = 2000, splits = "adjust")
        stopifnot(abs(mended$var / true$var - 1) < 1e-4, length(mended$repairs) == 2)

        # Version 0.3.0 saved these, and gave these answers.
        old <- readRDS("r_answers_3.rds")
        stopifnot(
          abs(md_worst_days(old$risk, 1) - 0.04936976) < 1e-8,
          md_stress(old$risk, c(b = -0.01))$given == c(a = -0.02, b = -0.01),
          abs(predict(old$stability, level = 0.95)[1] - 0.01482706) < 1e-8
        )
        """
    )


def test_r_gets_the_numbers_of_python_before_and_after_saving(run, library, tmp_path):
    prices = md.datasets.load_markets().iloc[-700:].set_axis(ODD, axis=1)
    prices.iloc[:30, 2] = np.nan
    (tmp_path / "prices.rds").write_bytes(r_codec.encode(as_r_value(prices)))
    faded = hand_made()[0]
    faded.save(tmp_path / "faded.json")
    (tmp_path / "numpy.py").write_text("raise SystemExit('imported from the working folder')")
    questions = """
        numbers <- with(x, list(
          chance = predict(result, list(1:2, 1:3), 0.98, how = "any"),
          faded = predict(faded, c("a", "c", "d"), given = "b", seed = 4),
          rows = unname(as.matrix(simulate(faded, 5, seed = 3))),
          interval = c(predict(stable, 1:2)),
          stress = md_stress(risk, setNames(-0.02, names(risk$by_asset)[1]))$es,
          capped = md_stress(capped, setNames(-0.01, names(risk$by_asset)[2]))$mean_loss,
          returns = unname(as.matrix(simulate(risk, 5, seed = 3)))
        ))
    """
    run(
        """
        prices <- readRDS("prices.rds")
        losses <- md_prepare(prices, "prices")
        x <- list(losses = losses, result = md_detect(losses, seed = 3))
        x$faded <- md_load("faded.json")
        x$fit <- md_fit(losses, 2, 0.02, n_starts = 2)
        x$stable <- md_stability(losses, x$fit, n_resamples = 3, reselect = FALSE)
        x$held <- md_validate(losses, x$fit, parts = 2)
        weights <- setNames(c(0.7, 0.3), names(prices)[3:2])
        x$risk <- md_portfolio_risk(prices, weights, draws = 4000, result = x$result)
        x$capped <- md_revalued(x$risk, function(returns) 1e6 * pmax(returns[[1]], -0.02))
        saveRDS(x, "all.rds")
        # A validation is saved without the data that it came from.
        value <- writeBin(losses$data[[2]][100], raw(), endian = "big")
        holds_data <- function(answer) length(grepRaw(value, serialize(answer, NULL), fixed = TRUE))
        stopifnot(holds_data(x$stable) == 1, !holds_data(x$held), !holds_data(x$result))
        stopifnot(identical(as.data.frame(x$faded)$status[9], "fading"))
        """
        + questions
        + 'saveRDS(numbers, "numbers.rds")'
    )
    rscript(
        'x <- readRDS("all.rds")'
        + questions
        + 'stopifnot(identical(numbers, readRDS("numbers.rds")))',
        tmp_path,
        library,
    )

    found, numbers = read(tmp_path / "all.rds"), read(tmp_path / "numbers.rds")
    losses = md.prepare(prices, "prices").data
    result, fit = md.detect(losses, seed=3), md.fit(losses, 2, 0.02, n_starts=2)
    stable = md.stability(losses, result=fit, n_resamples=3, reselect=False)
    risk = md.portfolio_risk(prices, {ODD[1]: 0.7, ODD[0]: 0.3}, draws=4000, result=result)
    capped = risk.revalued(lambda returns: 1e6 * returns[ODD[0]].clip(lower=-0.02))
    # R's dates have no unit.
    expected = losses.reset_index().astype({"date": found["losses"]["data"]["date"].dtype})
    pd.testing.assert_frame_equal(found["losses"]["data"], expected, check_exact=True)
    assert (found["result"].law, found["result"].groups) == (result.law, result.groups)
    assert (found["fit"].model, found["faded"].law) == (fit.model, faded.law)
    assert found["stable"]["table"]["low"].equals(stable.to_frame()["low"])
    assert found["held"]["deviance"] == md.validate(losses, result=fit, parts=2).deviance
    assert (found["risk"]["var"], found["risk"]["es"]) == (risk.var, risk.es)
    expected = {
        "chance": [result.probability(ODD[:m], 0.98, how="any") for m in (2, 3)],
        "faded": faded.probability(["a", "c", "d"], given="b", seed=4),
        "rows": faded.sample(5, 3),
        "interval": stable.probability(ODD[:2]),
        "stress": risk.stress({ODD[0]: -0.02}).es,
        "capped": capped.stress({ODD[1]: -0.01}).mean_loss,
        "returns": risk.scenarios(5, 3),
    }
    for name, value in expected.items():
        np.testing.assert_array_equal(numbers[name], value, name)


def test_r_answers_in_years_as_python_does_from_every_kind_of_dates(run, tmp_path):
    rng = np.random.default_rng(0)
    flow = pd.Series(rng.gumbel(size=2202)).ewm(2).mean().to_numpy()
    rivers = {"Mill": flow[2:], "Town": flow[:-2] + 0.2 * rng.gumbel(size=2200)}
    days = pd.DataFrame(rivers, pd.date_range("2001-01-01", periods=2200, name="date"))
    hours = days.set_axis(pd.date_range("2001-03-20", periods=2200, freq="h", tz="Europe/Berlin"))
    (tmp_path / "days.rds").write_bytes(r_codec.encode(as_r_value(days)))
    run(
        """
        Sys.setenv(TZ = "Asia/Tokyo")
        days <- readRDS("days.rds")
        x <- as.matrix(days[-1])
        midnights <- as.POSIXct(format(days$date))
        kinds <- list(
          ts(x, 2001, frequency = 365.25), data.frame(x, when = midnights), zoo::zoo(x, days$date),
          xts::xts(x, as.POSIXct(format(days$date), "America/Denver")), days[2200:1, ]
        )
        for (kind in kinds) {
          read <- md_prepare(kind)$data
          stopifnot(inherits(read[[1]], "Date"), read[[1]] == days$date, read[-1] == x)
        }
        hours <- seq(as.POSIXct("2001-03-20", "Europe/Berlin"), by = "hour", length.out = 2200)
        low <- md_detect(kinds[[1]], tail = "lower")
        levels <- md_return_level(low, years = 2)
        chance <- md_annual_probability(low, below = levels)
        stopifnot(grepl("^Mill < .*within 3 days", names(chance)), diff(low$lags) == 2)
        saveRDS(lapply(list(
          levels = levels, chance = chance,
          spell = md_return_period(low, below = levels["Mill"], duration = 2),
          year = as.matrix(md_catalogue(low, 1)),
          clock = as.numeric(md_prepare(xts::xts(x, hours))$data$date)
        ), unname), "found.rds")
        plot(low, "lags")
        plot(low, "simulated_year", data = days)
        grDevices::dev.off()
        Sys.unsetenv("TZ")
        """
    )
    low = md.detect(days, tail="lower")
    levels = low.return_levels(2)[2]
    expected = {
        "levels": levels,
        "chance": low.annual_probability(below=levels),
        "spell": low.return_period(below=levels[["Mill"]], duration=2),
        "year": low.catalogue(1),
        "clock": md.prepare(hours).data.index.as_unit("s").astype("int64"),
    }
    found = read(tmp_path / "found.rds")
    for name, value in expected.items():
        np.testing.assert_array_equal(found[name], value, name)


def group_of(leader):
    """The living processes of a process group."""
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            state, _, group = path.read_text().rpartition(") ")[2].split()[:3]
        except OSError:
            continue
        if int(group) == leader and state != "Z":
            found.append(int(path.parent.name))
    return found


def soon(condition, seconds):
    end = time.monotonic() + seconds
    while not (found := condition()) and time.monotonic() < end:
        time.sleep(0.02)
    return found


def next_worker(folder, last):
    """The number of the next worker that is asked something by an R with this temporary folder."""

    def found():
        with suppress(OSError):
            for path in folder.glob("Rtmp*/mixdirpy*/request.rds"):
                process = int(path.with_name("started").read_text().split()[0])
                return process != last and process

    return soon(found, 30)


@on_linux
def test_no_process_outlives_an_interrupt_or_r(library, tmp_path):
    (tmp_path / "script.R").write_text(
        """
        x <- -diff(log(EuStockMarkets))
        result <- md_fit(x, 1, 0, n_starts = 1)
        long <- function(...) md_stability(x, result, n_resamples = 1e5, ...)
        cat(md_python()$pid, "\n")
        tryCatch(long(n_jobs = 2), interrupt = function(e) cat("interrupted\n"))
        tryCatch(long(), error = function(e) cat(conditionMessage(e), "\n"))
        long()
        """
    )
    options = {"cwd": tmp_path, "env": r_environment(library | {"TMPDIR": str(tmp_path)})}
    with subprocess.Popen(["Rscript", "script.R"], stdout=subprocess.PIPE, **options) as r:
        try:
            worker = int(r.stdout.readline())
            assert soon(lambda: len(group_of(worker)) > 3, 30)
            r.send_signal(signal.SIGINT)
            assert r.stdout.readline() == b"interrupted\n" and worker not in group_of(worker)
            assert soon(lambda: not group_of(worker), 10)

            killed = next_worker(tmp_path, worker)
            assert killed
            os.kill(killed, signal.SIGKILL)
            assert b"Python ended before it answered" in r.stdout.readline()
            worker = next_worker(tmp_path, killed)
            assert worker
            r.kill()
            assert soon(lambda: not group_of(worker), 10)
        finally:
            r.kill()


def test_a_missing_python_or_another_version_is_explained(library, tmp_path):
    def python(name, code):
        (tmp_path / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" {code}\n')
        (tmp_path / name).chmod(0o755)

    python("bare $(python)", '-I -S "$@"')
    newer = "import mixdirpy.version as v, runpy, sys; v.__version__ = '9.9'; del sys.argv[1:4];"
    newer += "runpy.run_module('mixdirpy.r_compat', run_name='__main__')"
    python("newer", f'-c "{newer}" "$@"')
    said = rscript(
        """
        for (python in c("absent", "./bare $(python)", "./newer")) {
          options(mixdirpy.python = python)
          cat(tryCatch(md_detect(EuStockMarkets), mixdirpy_error = conditionMessage), "\f")
        }
        stopifnot(length(list.files(tempdir(), "mixdirpy")) == 0)
        """,
        tmp_path,
        library,
    ).split("\f")
    assert "cannot find absent" in said[0] and "python3 -m pip install ." in said[0]
    assert "(python)' -m pip install ." in said[1] and "No module named 'mixdirpy'" in said[1]
    assert "has mixdirpy 9.9" in said[2] and 'R CMD INSTALL "$(' in said[2]


@pytest.mark.parametrize(
    "name, owner",
    [("importlib", None), ("eval", pd.DataFrame()), ("__init__", md.MaxLinear([[1], [1]]))],
)
def test_r_reaches_only_the_public_names(name, owner):
    with pytest.raises(md.InputError, match=name):
        _called(name, owner, [], {})


def test_advice_is_in_the_words_of_r_but_quoted_text_stays():
    advice = "'md.validate=True' is odd: set " + option("filter", False) + ", or try "
    advice += phrase("md.validate(data)", r="md_validate(data)")
    expected = "'md.validate=True' is odd: set filter = FALSE, or try md_validate(data)"
    assert reworded(advice) == expected


def test_the_manual_runs_and_its_figures_hold(run, tmp_path):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    run((ROOT / "scripts" / "r_tutorial.R").read_text("utf-8"))


def test_a_book_keeps_the_currencies_of_its_file(run, tmp_path):
    (tmp_path / "book.csv").write_text("Symbol,Currency,Quantity\nTOKY,JPY,100\nALDR,USD,10\n")
    run("""
        set.seed(1)
        walk <- function(last) last * exp(rev(cumsum(c(0, rnorm(600, 0, 0.01)))))
        prices <- data.frame(TOKY = walk(3000), ALDR = walk(50), USDJPY = walk(150))
        book <- suppressMessages(md_read_positions("book.csv", prices, units = TRUE))
        said <- tryCatch(md_portfolio_risk(prices, holdings = book), error = conditionMessage)
        stopifnot(grepl('currencies = c("JPY" = "1/USDJPY")', said, fixed = TRUE))
        risk <- md_portfolio_risk(prices, holdings = book, currencies = c(JPY = "1/USDJPY"))
        stopifnot(isTRUE(all.equal(risk$assets$weight[1], 2000)))
        same <- md_portfolio_risk(prices, holdings = book, currencies = list())
        stopifnot(isTRUE(all.equal(same$assets$weight[1], 300000)))
    """)
