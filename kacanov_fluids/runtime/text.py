"""Read text as people save it."""

import codecs
from pathlib import Path

from ..errors import InputError


def require_file(path: Path, what: str, most_bytes: int) -> None:
    """Refuse a file that is missing, unreadable or too large."""
    try:
        if not path.is_file():
            raise InputError(
                f"The {what} {str(path)!r} does not exist, or is no file. Mend the path."
            )
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(
            f"The {what} {str(path)!r:.300} cannot be read: {error.strerror}."
        ) from error
    if size > most_bytes:
        raise InputError(
            f"The {what} {str(path)!r} has {size:,} bytes, and the limit is {most_bytes:,}."
            " Is it the right file? See the manual's page on limits."
        )


def is_wide(start: bytes) -> bool:
    """Whether a file that starts with these bytes is in UTF-16."""
    return start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) or 0 in start[:2]


def decode(raw: bytes) -> str:
    """Decode UTF-8 or UTF-16, with or without a BOM, or else Windows-1252. Lines end in \\n."""
    encoding = "utf-8"
    if is_wide(raw):
        encoding = "utf-16-be" if raw[0] in (0, 0xFE) else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
