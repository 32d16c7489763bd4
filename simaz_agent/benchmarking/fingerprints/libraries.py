"""Telling a library's code from a user's, and which build of it is installed."""

import hashlib
import importlib.util
import sys
import sysconfig
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from simaz_agent.benchmarking.fingerprints.parts import digest

OURS = ("simaz_envs", "simaz_agent")
SCRIPTS = ("__main__", "__mp_main__")
_SITES = ("site-packages", "dist-packages")
_PYTHON = f"{sys.implementation.name} {sys.version_info[:3]}"


def locate(name: str) -> ModuleSpec | None:
    """Where a module is, without importing it or its parents."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, last = name.rpartition(".")
    if not parent:
        return importlib.util.find_spec(name) if name else None
    package = locate(parent)
    if package is None or not (folders := list(package.submodule_search_locations or ())):
        return None
    # Under its full name, a namespace package would need its parent to be loaded.
    if (found := PathFinder.find_spec(last, folders)) and found.origin is None:
        found.submodule_search_locations = [str(Path(folder, last)) for folder in folders]
    return found


def _place(spec: ModuleSpec) -> Path | None:
    """A package's folder, or a module's file."""
    place = next(iter(spec.submodule_search_locations or ()), spec.origin)
    return None if place is None else Path(place)


@cache
def _records(site: Path) -> dict[str, list[Path]]:
    """For each name in a folder of packages, the RECORD of every distribution that put files there."""
    records: dict[str, list[Path]] = {}
    for record in sorted(site.glob("*.dist-info/RECORD")):
        lines = record.read_text(encoding="utf-8", errors="replace").splitlines()
        for name in {line.partition("/")[0].partition(",")[0] for line in lines}:
            records.setdefault(name, []).append(record)
    return records


def _hashes(record: Path) -> list[str]:
    """Without the files that tell where and how it was installed."""
    lines = record.read_text(encoding="utf-8", errors="replace").splitlines()
    return sorted(line for line in lines if not line.startswith(("..", record.parent.name)) and ".pyc," not in line)


@cache
def _installed(place: Path) -> str:
    if records := _records(place.parent).get(place.name):
        return digest([(record.parent.name, _hashes(record)) for record in records])
    files = [file for file in (place, *sorted(place.rglob("*"))) if file.is_file() and file.suffix != ".pyc"]
    return digest([(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files])


def library_stamp(module: object) -> str | None:
    """For the name of a library's module, what changes when the library does. None for any other."""
    top = module.partition(".")[0] if isinstance(module, str) else ""
    if top in OURS:
        return "simaz"
    if top in SCRIPTS or (spec := locate(top)) is None:
        return None
    if spec.origin in ("built-in", "frozen"):
        return _PYTHON
    if (place := _place(spec)) is None:
        return None
    if any(site in place.parts for site in _SITES):
        return f"{top} {_installed(place)}"
    return _PYTHON if top in sys.stdlib_module_names and _is_standard(place) else None


@cache
def _is_standard(place: Path) -> bool:
    return place.resolve().is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())


@cache
def own_source() -> str:
    """A digest of SimAZ's code and tuned settings, wherever they are installed."""
    hashes = {}
    for package in OURS:
        folder = Path(importlib.import_module(package).__path__[0])
        for file in (*folder.rglob("*.py"), *folder.rglob("tuned.toml")):
            if file.is_file():  # An editor's lock may be a link to nothing.
                name = file.relative_to(folder.parent).as_posix()
                hashes[name] = hashlib.sha256(file.read_bytes()).hexdigest()
    return digest(sorted(hashes.items()))
