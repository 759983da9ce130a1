"""From a file's bytes to its text."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import IO

from freshload.data.cells import size_limits
from freshload.data.cells.headings import Vocabulary
from freshload.data.cells.records import Reading

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CHUNK = 2**16
_LATIN = ("cp1252", "cp850", "mac_roman", "cp1250")
_OTHERS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950", "koi8_r", "cp866"]


def lines(file: IO[bytes], reading: Reading, limit: int = size_limits.LINE_CHARACTERS) -> Iterator[str]:
    """The file's lines, with their endings."""
    encoding = _encoding(file, reading)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, newline="")
    try:
        is_fenced = False  # as Markdown code, when pasted from a chat or a wiki
        for number, line in enumerate(iter(lambda: text.readline(limit + 1), "")):
            size_limits.check(len(line), limit, "characters in a line")
            line = line.lstrip("\ufeff").rstrip("\x1a")
            if (is_fenced or number == 0) and re.fullmatch(r"```\w*\s*", line):
                is_fenced, line = True, "\n"
            yield line
    finally:
        if not file.closed:
            text.detach()


def whole_text(file: IO[bytes], reading: Reading, limit: int | None = None) -> str:
    size = file.seek(0, io.SEEK_END)
    size_limits.check(size, limit or size_limits.DOCUMENT_BYTES, "bytes in this format; use CSV or JSON Lines")
    source = lines(file, reading, size_limits.DOCUMENT_BYTES)
    return "".join(iter(lambda: "".join(islice(source, 10_000)), ""))  # a list of all lines is many times the text


def _encoding(file: IO[bytes], reading: Reading) -> str:
    file.seek(0)
    head = file.read(_CHUNK)
    stated = next((name for mark, name in _MARKS if head.startswith(mark)), None) or reading.encoding or _wide(head)
    encoding = stated or "utf-8"
    fault = _first_fault(file, encoding)
    if fault is None:
        return encoding
    if not stated:
        encoding, word = _code_page(file, reading.vocabulary)
        if encoding and _first_fault(file, encoding) is None:
            reading.notes.append(
                f"it is not UTF-8, and was read as {encoding}; if {word!r} looks wrong, give --encoding"
            )
            return encoding
    raise ValueError(f"line {fault} is not {stated or 'UTF-8'} text; save it as UTF-8, or give its --encoding")


def _wide(head: bytes) -> str | None:
    """UTF-16 with no byte-order mark has a zero in about every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 4, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even + odd > 2 + len(head) / 1000:
        raise ValueError("it holds many NUL bytes, so it is not a text file")
    return None


def _first_fault(file: IO[bytes], encoding: str) -> int | None:
    """The first line that does not decode. This pass also refuses a file of too many lines, before any is parsed."""
    try:
        "".encode(encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise ValueError(f"{encoding!r} is not a known encoding; try utf-8, cp1252 or cp932") from None
    file.seek(0)
    count = 0
    try:
        while chunk := file.read(_CHUNK):
            count += decoder.decode(chunk).count("\n")
            size_limits.check(count, size_limits.ROWS, "rows")
        decoder.decode(b"", final=True)
    except UnicodeError as error:
        return 1 + count + chunk.count(b"\n", 0, getattr(error, "start", 0))
    return None


def _code_page(file: IO[bytes], vocabulary: Vocabulary) -> tuple[str, str]:
    """The likeliest legacy encoding, and a word by which the user can judge it.

    Statistics fail on a few names among digits, so Greek headings and Latin words are tried first.
    """
    file.seek(0)
    cells: dict[bytes, None] = {}
    while len(cells) < 2000 and (chunk := file.read(_CHUNK) + file.readline(_CHUNK)):
        cells |= dict.fromkeys(cell for cell in re.split(rb'[,;\t\r\n"=]', chunk) if not cell.isascii())
    sample = b"\n".join(cells)
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[\xa0-\u017f\u0391-\u045f\u2010-\u20bf]", as_utf8)) >= max(as_utf8.count("\ufffd"), 1):
        return "", ""  # UTF-8 with stray bytes, which any code page would garble
    texts = {name: text for name in (*_LATIN, *_OTHERS) if "\ufffd" not in (text := sample.decode(name, "replace"))}
    named = {name: len(vocabulary.among(text.split("\n"))) for name, text in texts.items()}
    fitting = [name for name in texts if named[name] == max(named.values())]
    best = next((name for name in fitting if name in _LATIN and _reads_as_latin(texts[name])), None)
    if best is None and len(fitting) > 1:
        from charset_normalizer import from_bytes

        match = from_bytes(sample, cp_isolation=[name for name in fitting if name not in _LATIN] or fitting).best()
        best = match.encoding if match else None
    best = best or next(iter(fitting), "")
    return best, sample.decode(best or "ascii", "replace").split("\n")[0].strip()[:40]


def _reads_as_latin(text: str) -> bool:
    """No long run of accented letters, and no stray capital or symbol inside a word."""
    if re.search(r"[^\x00-\x7f]{4}|[\u2500-\u25ff†‡‰ƒˆ˜¤¦¨¬¯¸]", text):
        return False
    for match in re.finditer(r"(?<=[^\W\d_])[^\x00-\x7f’–—\xa0°·´](?=[^\W\d_])", text):
        letter, before, after = match[0], text[match.start() - 1], text[match.end()]
        if not letter.isalpha() or (letter.isupper() and (before.islower() or after.islower())):
            return False
    return True
