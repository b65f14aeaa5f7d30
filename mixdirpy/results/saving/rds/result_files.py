"""Results in R's ``.rds`` files, in the list layout of the authors' code. No R is needed."""

import gzip
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mixdirpy._utils.checks import check_integer
from mixdirpy._utils.messages import phrase
from mixdirpy._utils.output import FileKind, as_path, replacing
from mixdirpy.errors import InputError
from mixdirpy.results.findings import Findings
from mixdirpy.results.saving.rds import codec, lists


def _is_saved_result(path: Path) -> bool:
    """Tell a result of mixdirpy from R's other objects, such as data or the authors' fits."""
    try:
        value = codec.decode(path.read_bytes())
    except InputError:
        return False
    return value is not None and lists.is_result(value) and value.get("mixdirpy") is not None


RDS_RESULT = FileKind("a result that mixdirpy saved", _is_saved_result)


def read_rds(
    path: str | os.PathLike[str], number: int | None = None
) -> tuple[dict[str, Any], Findings]:
    """Return the settings and the findings of result `number`, from 1, of those in a file."""
    source = as_path(path)
    try:
        results = lists.results_in(codec.decode(source.read_bytes()))
        if not results:
            raise InputError(
                "it holds no result, which is a list with Estimation$matrix"
                + phrase("; for a table, use read_table", shell="")
            )
        if number is None and len(results) > 1:
            raise InputError(
                f"it holds {len(results)} results; choose one "
                + phrase("with mixdirpy.io.rds_result.read_rds_result(path, number)", shell="in R")
            )
        chosen = check_integer("number", 1 if number is None else number, 1, len(results))
        return lists.result_from_r(results[chosen - 1])
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)!r}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: " + str(error)) from error


def write_rds(
    settings: Mapping[str, Any], findings: Findings, path: str | os.PathLike[str]
) -> None:
    """Write a result for R's `readRDS`. The file is replaced whole, or not at all."""
    content = gzip.compress(codec.encode(lists.result_to_r(settings, findings)), 4, mtime=0)
    with replacing(path, kind=RDS_RESULT) as file:
        file.buffer.write(content)
