"""Print what each dependency of mixdirpy costs on disk, in the environment that runs this."""

from importlib.metadata import distribution

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name


def requirements(name: str) -> set[str]:
    found = map(Requirement, distribution(name).requires or [])
    needed = (each for each in found if not each.marker or each.marker.evaluate({"extra": ""}))
    return {canonicalize_name(each.name) for each in needed}


def closure(names: set[str]) -> set[str]:
    more = names.union(*map(requirements, names))
    return names if more == names else closure(more)


def mebibytes(names: set[str]) -> float:
    """In whole blocks of 4 KiB."""
    paths = [file.locate() for name in names for file in distribution(name).files or []]
    return sum(-(-path.stat().st_size // 4096) for path in paths if path.exists()) / 256


if __name__ == "__main__":
    direct = requirements("mixdirpy")
    whole = closure(direct)
    # Each is charged with what only it brings in.
    brought = {name: whole - closure(direct - {name}) - {name} for name in direct}
    for name in sorted(direct, key=lambda name: -mebibytes(brought[name] | {name})):
        others = f"  with {', '.join(sorted(brought[name]))}" if brought[name] else ""
        print(f"{mebibytes(brought[name] | {name}):7.1f}  {name}{others}")
    shared = whole.difference(direct, *brought.values())
    print(f"{mebibytes(shared):7.1f}  shared: {', '.join(sorted(shared))}")
    print(f"{mebibytes({'mixdirpy'}):7.1f}  mixdirpy")
    print(f"{mebibytes(whole | {'mixdirpy'}):7.1f}  MiB in all, without the installer")
