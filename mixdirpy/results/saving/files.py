"""Results as versioned JSON. docs/saving.md gives the format.

A file of any version must open in every later release. A change of meaning raises VERSION and adds
a migration. A new field does not, since readers skip the fields that they do not know.
"""

import json
import os
from collections.abc import Mapping
from typing import Any

from mixdirpy._utils.checks import check_integer
from mixdirpy._utils.output import FileKind, as_path, first_bytes, replacing
from mixdirpy.errors import InputError
from mixdirpy.results.findings import Findings
from mixdirpy.results.saving.checking import damage_explained, read_result
from mixdirpy.results.saving.fields import VERSION, result_fields
from mixdirpy.results.saving.migration import up_to_date
from mixdirpy.results.saving.rds.result_files import RDS_RESULT, read_rds, write_rds
from mixdirpy.results.saving.tagged import compact, decode, encode
from mixdirpy.version import __version__

FORMAT = "mixdirpy-result"


def file_kind(path: str | os.PathLike[str]) -> FileKind:
    """Return the kind of file that `save` writes under this name."""
    if as_path(path).suffix.lower() == ".rds":
        return RDS_RESULT
    return FileKind("a saved result", lambda file: f'"{FORMAT}"'.encode() in first_bytes(file))


def save(settings: Mapping[str, Any], findings: Findings, path: str | os.PathLike[str]) -> None:
    """Write atomically: as JSON, or in the authors' R layout if `path` ends in ``.rds``."""
    if as_path(path).suffix.lower() == ".rds":
        write_rds(settings, findings, as_path(path))
        return
    # These come first for other programs. `read` computes them afresh.
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"mixdirpy {__version__}",
        "directions": [list(direction) for direction in findings.model.directions],
        "weights": findings.model.weights.tolist(),
        "groups": [
            {"variables": list(x), "status": status} for x, status in findings.groups.items()
        ],
    }
    content = compact(result_fields(settings, findings)) | {"settings": dict(settings)}
    fields = encode(header | content).items()
    lines = [f' "{name}": {json.dumps(value, allow_nan=False)}' for name, value in fields]
    with replacing(path, kind=file_kind(path)) as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")


def read(path: str | os.PathLike[str]) -> tuple[dict[str, Any], Findings]:
    """Read what `save` wrote, or an ``.rds`` file of the authors' R code."""
    source = as_path(path)
    if source.suffix.lower() == ".rds":
        return read_rds(source)
    name = repr(os.fspath(path))
    try:
        fields = json.loads(source.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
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
        return read_result(
            up_to_date(decode(fields), check_integer("version", version, 1, VERSION))
        )
