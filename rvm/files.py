"""Find a file that a user names, and write one so that it is complete or left as it was."""

import os
import tempfile
import uuid
from pathlib import Path

from rvm.errors import DataError, InputError


def locate(path: str | os.PathLike[str]) -> Path:
    """Return the path with a leading ``~`` expanded, whether or not a file is there.

    A name such as ``~me.json``, which is nobody's home, stays as it is.

    Raises:
        DataError: If no file can have that path, as with a loop of links or too long a name.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    try:
        file = Path(os.path.expanduser(path))
        file.stat()
    except FileNotFoundError:
        pass
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise DataError(f"Cannot use {os.fspath(path)!r}: {cause}. Check the path.") from None
    return file


def check_writable(path: str | os.PathLike[str]) -> Path:
    """Refuse now a file that could not be written later, and return it with its links followed."""
    target = Path(os.path.realpath(locate(path)))
    if not target.parent.is_dir():
        cause = f"the folder {target.parent} does not exist. Create it"
    elif target.exists() and not target.is_file():
        cause = "it is not a file. Give the name of one"
    else:
        try:
            tempfile.TemporaryFile(dir=target.parent).close()
            if target.exists():
                target.open("ab").close()
            return target
        except OSError as error:
            cause = f"{error.strerror}. Choose another place, or work on a copy"
    raise InputError(f"Cannot write {path}: {cause}.")


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the file, then swap the two in one step."""
    target = check_writable(path)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the folder and its free space."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
