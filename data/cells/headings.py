"""Which parameter a heading names, however it is spelt, and which one it may have been meant for."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import pairwise

from freshload.formulation.parameters import PARAMETERS

NAME = "name"
_LONGEST = 200
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_SCALE = re.compile(r"[%‰¢]|000|(?i:percent|pct|cents?\b|thousand|million|\bk\b|\bk(?:usd|eur))")
_GREEK = str.maketrans({"δ": "delta", "θ": "theta", "μ": "mu", "ρ": "rho", "β": "beta", "ß": "beta"})


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower().translate(_GREEK))


def _key(text: str) -> str:
    return text.lower() if text.isascii() and text.isalnum() else "".join(_words(text))


def wording(cell: object) -> str:
    """A short text's words, in lower case and without what stands in brackets.

    >>> wording("Lane_ID (ours):")
    'lane id'
    """
    return " ".join(_words(_BRACKETS.sub("", cell))) if isinstance(cell, str) and len(cell) <= _LONGEST else ""


class Vocabulary:
    """The quantities that a file may give: a lane's parameters, or the columns of some other table.

    `names` may map each name to its other spellings. `wanted` describes one of them, for messages.
    """

    def __init__(self, names: Iterable[str] | Mapping[str, Iterable[str]], wanted: str = "") -> None:
        self.names = list(names)
        self.wanted = wanted or f"any of {', '.join(self.names)}"
        self._roles = {_key(name): name for name in (*self.names, NAME)}
        if isinstance(names, Mapping):
            self._roles |= {_key(other): name for name, others in names.items() for other in others}
        self._cached = lru_cache(maxsize=4096)(self._role)

    def _role(self, heading: str) -> str | None:
        role = self._roles.get(_key(heading))
        return self._roles.get(_key(_BRACKETS.sub("", heading)), role) if "(" in heading or "[" in heading else role

    def role(self, heading: object) -> str | None:
        """The quantity that a heading names, or NAME, or None for an extra column."""
        return self._cached(heading) if isinstance(heading, str) and len(heading) <= _LONGEST else None

    def parameter(self, heading: object) -> str | None:
        role = self.role(heading)
        return None if role == NAME else role

    def among(self, headings: Iterable[object]) -> set[str]:
        return {role for role in map(self.role, headings) if role and role != NAME}


LANE = Vocabulary(list(PARAMETERS), "a parameter, such as D_max or mu")


def role_of(heading: object) -> str | None:
    """The parameter that a heading names, or NAME, or None for an extra column.

    >>> [role_of(heading) for heading in ("Dmax", "δ_p", "K_w ($)", "depot")]
    ['D_max', 'delta_p', 'K_w', None]
    """
    return LANE.role(heading)


def has_scale(heading: str) -> bool:
    """Whether the unit in a heading is a multiple, as in `rho (%)` or `K_d ($000)`."""
    return any(_SCALE.search(unit) for unit in _BRACKETS.findall(heading))


def lookalike(heading: str, candidates: Iterable[str]) -> str | None:
    """The candidate parameter that an extra column's heading most resembles, if it resembles any."""
    heading = heading[:_LONGEST]
    key = _key(_BRACKETS.sub("", heading))
    close = [name for name in candidates if key and _resembles(heading, key, name)]
    return max(close, key=lambda name: difflib.SequenceMatcher(None, key, _key(name)).ratio(), default=None)


def _resembles(heading: str, key: str, name: str) -> bool:
    target, words = _key(name), _words(heading)
    if key == "cf":  # the model's own variable
        return False
    if key == _key(PARAMETERS[name].meaning) or sorted(key) == sorted(target):
        return True
    if name == "L":  # as a word among others it is often litres
        return words[0] == "l" or key in ("ll", "l0", "l1", "l2")
    if target in words or target in map("".join, pairwise(words)):
        return True
    if len(target) == 2:  # one slip away from these lie real words, such as `id` and `km`
        shaped = len(words) == 2 and len(words[0]) == 1 and len(key) <= 3
        longer = len(key) == 3 and set(target) <= set(key) and (key.startswith(target) or len(set(key)) == 2)
        return longer or (shaped and key[0] == target[0]) or (key, target) in (("mo", "m0"), ("nu", "mu"))
    if len(target) <= 4 and key[0] != target[0] and len(key) == len(target):  # `T_max` is no slip for `D_max`
        return False
    return difflib.SequenceMatcher(None, key, target).ratio() >= (0.66 if len(key) == len(target) == 3 else 0.74)
