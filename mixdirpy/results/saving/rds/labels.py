"""Labels and settings as JSON text, so that those with no twin in R come back as they were."""

import json
from collections.abc import Hashable, Sequence
from typing import Any

from mixdirpy.results.saving import tagged


def pack(value: Any) -> str:
    return json.dumps(tagged.encode(value))


def unpack(packed: str) -> Any:
    return tagged.decode(json.loads(packed))


def r_names(labels: Sequence[Hashable]) -> list[str] | None:
    """Return the labels as text, or None if they are just the positions."""
    positions = all(type(label) is int and label == j for j, label in enumerate(labels))
    return None if positions else [str(label) for label in labels]
