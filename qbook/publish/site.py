"""Moving finished files into a folder that may hold other people's files too.

A record in the folder lists what was written there, with a fingerprint of each file. Only files
on that record are ever replaced or removed.
"""

import hashlib
import json
import signal
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from qbook.errors import UserError
from qbook.files import write_whole

STATE = ".qbook"


def replace_site(built: Path, output: Path, inputs: str) -> None:
    """Make ``output`` hold the site in ``built``, and remove the pages that an older build left.

    ``inputs`` identifies what the site was made from, for `is_current`.
    """
    files = {p.relative_to(built).as_posix(): p for p in built.rglob("*") if p.is_file()}
    record = _read_record(output, "site")
    check_site_folder(output, *files)
    with _uninterrupted():
        (output / STATE / "inputs").unlink(missing_ok=True)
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
        write_whole(output / STATE / "inputs", inputs)


def is_current(output: Path, inputs: str) -> bool:
    """Whether ``output`` holds, untouched, the site that was made from ``inputs``."""
    record = _read_record(output, "site")
    same = _holds(output / STATE / "inputs", _digest(inputs.encode()))
    return same and bool(record) and all(_holds(output / n, d) for n, d in record.items())


def check_folder(folder: Path) -> None:
    """Refuse a path that cannot become a folder."""
    for path in (folder, *folder.parents):
        if path.exists() and not path.is_dir():
            raise UserError(f"{path} is a file, where a folder is needed")


def check_site_folder(output: Path, *names: str) -> None:
    """Refuse an ``output`` where writing the files ``names`` would destroy somebody's work."""
    check_folder(output)
    record = _read_record(output, "site")
    # A plain `jupyter-book build .` writes the same site to the same place, and keeps no record.
    if all((output / name).is_file() for name in ("_static/explorer.js", ".buildinfo")):
        return
    for name in names:
        if name not in record and (output / name).exists():
            raise UserError(
                f"{output / name} was not written by qbook, and the site would replace it; "
                "move it, or choose another --output"
            )


def edited(names: Iterable[str], folder: Path) -> list[str]:
    """Those of ``names`` that exist in ``folder``, and not as `write_unless_edited` left them."""
    check_folder(folder)
    record = _read_record(folder, "written")
    return [n for n in names if (folder / n).exists() and not _holds(folder / n, record.get(n))]


def write_unless_edited(files: Mapping[str, bytes], folder: Path) -> list[str]:
    """Write ``files`` into ``folder``, but for those a reader has changed. Return their names."""
    record = _read_record(folder, "written")
    kept = [n for n in edited(files, folder) if not _holds(folder / n, _digest(files[n]))]
    with _uninterrupted():
        for name, content in files.items():
            if name not in kept:
                write_whole(folder / name, content)
                record[name] = _digest(content)
        _write_record(folder, "written", record)
    return kept


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _holds(path: Path, digest: str | None) -> bool:
    return path.is_file() and _digest(path.read_bytes()) == digest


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
