"""What the reader's tests share."""

from freshload.data import example
from freshload.data.reading.table import Table


def read(path, content=None, **options):
    """The file's table over the example as its base. `content` is written first."""
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Table(path, base=example(), **options)


def lanes(table):
    """Each lane's differences from the base, or its problem."""
    base = vars(example())
    found = {e.name: e.problem or {key: value for key, value in e.values.items() if value != base[key]} for e in table}
    assert len(found) == len(table), "two lanes share a name"
    return found


def planned(table):
    return {name: lane for name, lane in lanes(table).items() if isinstance(lane, dict)}


def notes(table):
    return "\n".join(table.notes)
