"""Writing a file whole or not at all."""

import shutil
import uuid
from pathlib import Path

from qbook.errors import UserError


def write_whole(path: Path, content: str | bytes) -> None:
    """Write ``content`` (text as UTF-8) to ``path``, creating its folder.

    A failure or an interruption leaves the file that was there before, or none.

    Raises
    ------
    UserError
        If the file cannot be written.
    """
    # Resolving writes through a symbolic link instead of replacing it.
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content.encode() if isinstance(content, str) else content)
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from error
