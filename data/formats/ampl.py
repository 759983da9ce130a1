"""The lanes of an AMPL or Pyomo .dat file, which may hold other sets and their parameters too."""

from collections.abc import Iterator
from itertools import combinations
from typing import IO

from freshload.data.cells import decoding
from freshload.data.cells.cues import LANES
from freshload.data.cells.headings import NAME, Vocabulary, wording
from freshload.data.cells.records import Reading, Record, distinct
from freshload.data.formats.ampl_statements import Data, Key, Param, parsed

_ELSEWHERE = "these are not indexed by the lanes, and were not used"


def ampl_records(file: IO[bytes], reading: Reading) -> Iterator[Record]:
    vocabulary = reading.vocabulary
    data = parsed(decoding.whole_text(file, reading), vocabulary)
    data.params = [part for param in data.params for part in _by_parameter(param, data, vocabulary)]
    lanes = _lanes(data, vocabulary)
    params = _within(data, lanes, reading)
    named = dict(zip(distinct(param.name for param in params), params, strict=True))
    if named and not lanes:
        yield Record({name: _value(param, ()) for name, param in named.items()})
    label = "index" if NAME in map(vocabulary.role, named) else NAME
    for number, lane in enumerate(lanes, 1):
        yield Record({label: " ".join(lane)} | {name: _value(param, lane) for name, param in named.items()}, number)


def _value(param: Param, lane: Key) -> str | None:
    return param.values.get(lane) or param.values.get(()) or param.default


def _keys(param: Param) -> list[Key]:
    return [key for key in param.values if key]


def _by_parameter(param: Param, data: Data, vocabulary: Vocabulary) -> list[Param]:
    """One that is indexed by parameters' names, as in `param data : mu L := north 2 4`, is several parameters."""
    keys = _keys(param)
    if vocabulary.role(param.name) or len(set(map(len, param.values))) != 1 or not keys:
        return [param]
    lanes = {label for other in data.params if vocabulary.role(other.name) for key in other.values for label in key}
    for place in reversed(range(len(keys[0]))):
        names = dict.fromkeys(key[place] for key in keys)
        if 2 * len(vocabulary.among(names)) >= len(names) and lanes.isdisjoint(names):
            parts = {name: Param(name, {}, param.default) for name in names}
            for key, value in param.values.items():
                parts[key[place]].values[key[:place] + key[place + 1 :]] = value
            return list(parts.values())
    return [param]


def _lanes(data: Data, vocabulary: Vocabulary) -> list[Key]:
    """The members of the set that holds the parameters' keys, since a lane may have no value of its own."""
    indexed = [param for param in data.params if vocabulary.role(param.name) and _keys(param)]
    keys = dict.fromkeys(key for param in indexed for key in _keys(param))
    _refuse_mixed_indices(indexed, data)
    sets = {name: _regrouped(members, len(next(iter(keys), "."))) for name, members in data.sets.items()}
    if called := next((name for name in sets if wording(name) in LANES and sets[name]), None):
        members = dict.fromkeys(sets[called])
        for param in indexed:
            if stray := next((key for key in _keys(param) if key not in members), None):
                raise ValueError(f"{param.name} is given for {' '.join(stray)!r}, which is not in the set {called}")
        return list(members)
    holding = {name: members for name, members in sets.items() if keys and keys.keys() <= set(members)}
    if len({frozenset(members) for members in holding.values()}) > 1:
        raise ValueError(f"each of the sets {list(holding)} may be the lanes; call the right one LANES")
    if holding:
        return list(dict.fromkeys(next(iter(holding.values()))))
    overlapping = [param for param in data.params if not keys.keys().isdisjoint(param.values)]
    return list(dict.fromkeys(key for param in overlapping for key in _keys(param)))


def _regrouped(members: list[Key], count: int) -> list[Key]:
    """A set of pairs may be written without brackets."""
    if count == 1 or len(members) % count or any(len(member) > 1 for member in members):
        return members
    return [sum(members[i : i + count], ()) for i in range(0, len(members), count)]


def _refuse_mixed_indices(indexed: list[Param], data: Data) -> None:
    """A parameter for each vehicle and another for each lane do not make lanes of both."""
    sets = {name: set(members) for name, members in data.sets.items()}
    homes = [{name for name, members in sets.items() if members.issuperset(_keys(param))} for param in indexed]
    counts = {len(key): param.name for param in indexed for key in _keys(param)}
    if len(counts) > 1:
        shown = " and ".join(f"{name} has {count}" for count, name in counts.items())
        raise ValueError(f"each lane must have the same number of indices, but {shown}")
    for (one, its), (other, theirs) in combinations(zip(indexed, homes, strict=True), 2):
        if its and theirs and its.isdisjoint(theirs):
            raise ValueError(
                f"{one.name} is indexed by {min(its)} and {other.name} by {min(theirs)}; give both for each lane"
            )


def _within(data: Data, lanes: list[Key], reading: Reading) -> list[Param]:
    """The parameters that say something of the lanes. A note names the others, and the other sets."""
    known = {(), *lanes}
    for name, members in data.sets.items():
        if members and set(_regrouped(members, len(lanes[0]) if lanes else 1)) != set(lanes):
            reading.ledger.mention(f"set {name}", " ".join(" ".join(member) for member in members[:30]))
    for line, statement in data.unread.items():
        reading.ledger.mention(f"line {line}", statement)
    for param in data.params:
        if others := [f"{' '.join(key)} {value}" for key, value in param.values.items() if key not in known]:
            reading.ledger.mention(f"param {param.name}", ", ".join(others[:30]), _ELSEWHERE)
    return [param for param in data.params if not param.values or not known.isdisjoint(param.values)]
