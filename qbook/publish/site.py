"""Moving finished files into a folder that may hold other people's files too.

A record in the folder lists what was written there, with a fingerprint of each file. Only files
on that record are ever replaced or removed.
"""

import hashlib
import json
import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from qbook.errors import UserError
from qbook.files import write_whole

STATE = ".qbook"


def replace_site(built: Path, output: Path) -> None:
    """Make ``output`` hold the site in ``built``, less the pages that an older build left."""
    files = {p.relative_to(built).as_posix(): p for p in built.rglob("*") if p.is_file()}
    record = _read_record(output, "site")
    check_site_folder(output, *files)
    with _uninterrupted():
        # Claimed first, so that a build killed half way is not later taken for a stranger's files.
        _write_record(output, "site", dict.fromkeys(files, "") | record)
        written = {}
        for name, path in files.items():
            content = path.read_bytes()
            written[name] = _digest(content)
            if not _holds(output / name, written[name]):
                write_whole(output / name, content)
        for name in record.keys() - files.keys():
            if _holds(output / name, record[name]):
                (output / name).unlink()
                with suppress(OSError):
                    (output / name).parent.rmdir()
        _write_record(output, "site", written)


def check_site_folder(output: Path, *names: str) -> None:
    """Refuse an ``output`` where writing the files ``names`` would destroy somebody's work."""
    if output.exists() and not output.is_dir():
        raise UserError(f"{output} is a file; --output needs a folder")
    record = _read_record(output, "site")
    # A plain `jupyter-book build .` writes the same site to the same place, and keeps no record.
    if (output / "_static" / "explorer.js").is_file() and (output / ".buildinfo").is_file():
        return
    for name in names:
        if name not in record and (output / name).exists():
            raise UserError(
                f"{output / name} was not written by qbook, and the site would replace it; "
                "move it, or choose another --output"
            )


def write_unless_edited(files: Mapping[str, bytes], folder: Path) -> list[str]:
    """Write ``files`` into ``folder``, but for those a reader has changed. Return their names."""
    record = _read_record(folder, "written")
    kept = []
    with _uninterrupted():
        for name, content in files.items():
            path = folder / name
            if path.exists() and not _holds(path, record.get(name), _digest(content)):
                kept.append(name)
            else:
                write_whole(path, content)
                record[name] = _digest(content)
        _write_record(folder, "written", record)
    return kept


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _holds(path: Path, *digests: str | None) -> bool:
    return path.is_file() and _digest(path.read_bytes()) in digests


def _read_record(folder: Path, kind: str) -> dict[str, str]:
    try:
        record = dict(json.loads((folder / STATE / f"{kind}.json").read_bytes()))
    except (OSError, TypeError, ValueError):
        return {}
    inside = folder.resolve()
    return {name: d for name, d in record.items() if inside in (folder / name).resolve().parents}


def _write_record(folder: Path, kind: str, record: Mapping[str, str]) -> None:
    write_whole(folder / STATE / f"{kind}.json", json.dumps(record, indent=0, sort_keys=True))


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C for the moment that it would leave half of one site and half of another."""
    previous = {s: signal.signal(s, signal.SIG_IGN) for s in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
