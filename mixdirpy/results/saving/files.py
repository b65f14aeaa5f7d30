"""Results in files: versioned JSON, or R's ``.rds``. docs/saving.md gives the format.

A file of any version must open in every later release. A change of meaning raises VERSION and adds
a migration. A new field does not, since readers skip the fields that they do not know.
"""

import gzip
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mixdirpy._utils.checks import check_integer
from mixdirpy._utils.messages import phrase
from mixdirpy._utils.output import FileKind, as_path, first_bytes, replacing
from mixdirpy.errors import InputError
from mixdirpy.results.findings import Findings
from mixdirpy.results.saving import r_codec, r_lists, tagged
from mixdirpy.results.saving.fields import VERSION, overview, result_fields
from mixdirpy.results.saving.kinds import damage_explained
from mixdirpy.results.saving.migration import read_version
from mixdirpy.version import __version__

FORMAT = "mixdirpy-result"


def _is_rds(path: str | os.PathLike[str]) -> bool:
    return as_path(path).suffix.lower() == ".rds"


def _holds_own_rds_result(path: Path) -> bool:
    """Tell a result of mixdirpy from R's other objects, such as data or the authors' fits."""
    try:
        value = r_codec.decode(path.read_bytes())
    except InputError:
        return False
    return r_lists.is_result(value) and bool(value.get("mixdirpy"))


def file_kind(path: str | os.PathLike[str]) -> FileKind:
    """Return the kind of file that `save` writes under this name."""
    if _is_rds(path):
        return FileKind("a result that mixdirpy saved", _holds_own_rds_result)
    return FileKind("a saved result", lambda file: f'"{FORMAT}"'.encode() in first_bytes(file))


def save(settings: Mapping[str, Any], findings: Findings, path: str | os.PathLike[str]) -> None:
    """Write atomically: as JSON, or in the authors' R layout if `path` ends in ``.rds``."""
    if _is_rds(path):
        content = gzip.compress(r_codec.encode(r_lists.result_to_r(settings, findings)), 4, mtime=0)
    else:
        content = _json_text(settings, findings).encode()
    with replacing(path, kind=file_kind(path)) as file:
        file.buffer.write(content)


def _json_text(settings: Mapping[str, Any], findings: Findings) -> str:
    """Return a JSON object with one field on each line."""
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"mixdirpy {__version__}",
    }
    # The overview is for other programs. `read` computes it afresh.
    header |= overview(findings)
    fields = tagged.encode(header | result_fields(settings, findings), typed=False)
    fields["settings"] = tagged.encode(dict(settings))
    lines = [f' "{name}": {json.dumps(field, allow_nan=False)}' for name, field in fields.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _content_of(path: str | os.PathLike[str]) -> bytes:
    try:
        return as_path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {os.fspath(path)!r}: {error.strerror}") from None


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Findings]:
    """Read what `save` wrote, or an ``.rds`` file of the authors' R code."""
    if _is_rds(path):
        return read_rds(path)
    name = repr(os.fspath(path))
    content = _content_of(path)
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is damaged, or is not a saved result: it is not valid JSON ({error})"
        ) from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise InputError(f"{name} is not a result written by Result.save or --save")
    version = fields.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{name} is in version {version} of the format, from a newer release; mixdirpy"
            f" {__version__} reads up to version {VERSION}. Upgrade mixdirpy"
        )
    with damage_explained(f"{name} is damaged"):
        return read_version(tagged.decode(fields), check_integer("version", version, 1, VERSION))


def read_rds(
    path: str | os.PathLike[str], number: int | None = None
) -> tuple[dict[str, Any], Findings]:
    """Return the settings and the findings of result `number`, from 1, of those in a file."""
    content = _content_of(path)
    try:
        results = r_lists.results_in(r_codec.decode(content))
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
        return r_lists.result_from_r(results[chosen - 1])
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: " + str(error)) from error
