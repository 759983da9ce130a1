"""Numbers as people type them: either decimal mark, thousands separators, a currency sign."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

MARKS = {"point": ".", "comma": ","}
PERCENTS = ("fraction", "number")
_LONGEST = 400
_CURRENCY = r"(?:[A-Z]{0,2}\$|[£-¥\u20a0-\u20bf]|USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?(?P<inner>-?))?(?P<digits>[.,]?[0-9](?:[0-9.,' _]*[0-9])?[.,]?)"
    rf"(?P<power>[eE][-+]?[0-9]{{1,4}})? ?(?:{_CURRENCY}|(?P<percent>%))?"
)
_TIDY = str.maketrans({"−": "-", "–": "-", "’": "'", "\u200b": "", "\ufeff": "", "\u200e": "", "\u200f": ""})
# Digits in threes, or in the Indian manner, under one separator.
_GROUPED = r"[1-9][0-9]{{0,2}}(?P<s>[{other}' _])(?:(?:[0-9]{{3}}(?P=s))*|(?:[0-9]{{2}}(?P=s))*)[0-9]{{3}}"
_SHAPES = {
    mark: re.compile(rf"(?P<whole>[0-9]*|{_GROUPED.format(other=other)})(?:[{mark}](?P<part>[0-9]*))?")
    for mark, other in (".,", ",.")
}


def _readings(text: str) -> tuple[dict[str, str], bool]:
    """The text as a plain numeral under each decimal mark that fits it, and whether it ends in %."""
    if len(text) > _LONGEST:
        return {}, False
    if not text.isascii():  # NFKC would turn 10² into 102
        text = "".join(c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    text = text.translate(_TIDY).strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    match = _NUMBER.fullmatch(text)
    if not match:
        return {}, False
    sign = "-" if "-" in (match["sign"], match["inner"]) else ""
    readings = {}
    for mark, shape in _SHAPES.items():
        if parts := shape.fullmatch(match["digits"]):
            whole = parts["whole"].replace(parts["s"], "") if parts["s"] else parts["whole"] or "0"
            readings[mark] = sign + whole + (f".{parts['part']}" if parts["part"] else "") + (match["power"] or "")
    return readings, bool(match["percent"])


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def looks_numeric(cell: object) -> bool:
    if not isinstance(cell, str):
        return isinstance(cell, int | float)
    return _is_plain(cell, "." if "." in cell else ",") or bool(_readings(cell)[0])


def _is_plain(text: str, mark: str) -> bool:
    """Digits with at most one mark, as most cells are. They need no closer look."""
    return text.isascii() and text.replace(mark, "", 1).isdigit()


def mark_shown_by(text: str) -> str | None:
    """The decimal mark, if the text is a number under that one alone."""
    readings = _readings(text)[0]
    return next(iter(readings)) if len(readings) == 1 else None


@dataclass(frozen=True)
class Convention:
    """A file's way with numbers. `mark` settles `1,500`; if `strict`, a number under the other mark is refused."""

    mark: str | None = None
    strict: bool = False
    percent: str | None = None
    point_is_usual: bool = True

    def number(self, text: str) -> float:
        """The number that the text stands for, or a ValueError that says why there is none, or more than one."""
        if self.mark and _is_plain(text, self.mark):
            return float(text.replace(",", "."))
        if text.isascii() and text.isdigit():
            return float(text)
        return float(self._numeral(text, self.strict))

    def extra(self, cell: object) -> object:
        """An extra cell as an extension sees it: a whole number is an int, and a code such as `007` is text."""
        if isinstance(cell, str):
            text = cell.strip()
            try:
                numeral = self._numeral(text, strict=self.mark is not None)
            except ValueError:
                return text or None
            if re.match(r"0[0-9]", text) or not math.isfinite(float(numeral)):
                return text
            cell = int(numeral) if numeral.lstrip("-").isdigit() else float(numeral)
        return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53 else cell

    def _numeral(self, text: str, strict: bool) -> str:
        readings, is_percent = _readings(text)
        shown = repr(text.strip()[:60])
        if not readings:
            raise ValueError(f"{shown} is not a number")
        if self.mark in readings:
            numeral = readings[self.mark]
        elif strict:
            raise ValueError(f"{shown} is not a number with {self.mark!r} as the decimal mark (--decimal)")
        elif len(set(readings.values())) == 1:
            numeral = next(iter(readings.values()))
        elif self.point_is_usual and "," not in text:
            numeral = readings["."]
        else:
            raise ValueError(
                f"{shown} is ambiguous: it is {float(readings['.']):g} with --decimal point "
                f"and {float(readings[',']):g} with --decimal comma"
            )
        if not is_percent or self.percent == "number":
            return numeral
        fraction = str(Decimal(numeral).scaleb(-2))
        if self.percent is None:
            raise ValueError(
                f"{shown} is ambiguous: it is {fraction} with --percent fraction and {numeral} with --percent number"
            )
        return fraction
