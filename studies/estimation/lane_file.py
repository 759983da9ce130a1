"""TOML in which a user's text stays text, and a mark by which an unedited file is known again."""

import hashlib
import re
from pathlib import Path

from freshload.data.writing.safe_files import check_output, whole_file

MARK = "# calibrate replaces this file only while it is unedited: "


def _escaped(text: str, also: str = "") -> str:
    """Line breaks and other characters that do not print, as TOML's escapes."""
    text = text.encode("utf-8", "replace").decode()
    return "".join(f"\\{c}" if c in also else c if c.isprintable() else f"\\U{ord(c):08X}" for c in text)


def _string(text: str) -> str:
    return '"' + _escaped(text, '"\\') + '"'


def comment(text: str) -> str:
    return f"# {_escaped(text)}"


def assignment(key: str, cell: object) -> str:
    name = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _string(key)
    if isinstance(cell, int | float):
        return f"{name} = {str(cell).lower()}"
    return f"{name} = {_string(str(cell))}"


def _marked(text: bytes) -> bytes:
    return text + f"{MARK}{hashlib.sha256(text).hexdigest()[:12]}\n".encode()


def check_lane_path(path: Path, force: bool) -> None:
    """Raises ValueError unless a lane can be written at `path` with no loss of anybody's work."""
    if path.suffix.lower() != ".toml":
        raise ValueError(f"the lane is written as TOML, so its name must end in .toml, unlike {path}")
    check_output(path)
    if path.exists() and not force:
        text = path.read_bytes().replace(b"\r\n", b"\n")
        if text and text != _marked(text.rpartition(MARK.encode())[0]):
            raise ValueError(f"{path} exists, and is not as calibrate left it; give another name, or --force")


def write_lane(path: Path, text: str, force: bool) -> None:
    check_lane_path(path, force)
    with whole_file(path) as file:
        file.write(_marked(f"{text}\n".encode()))
