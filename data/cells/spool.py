"""A list that lives in a temporary file once it is long."""

import io
import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """Holds a snapshot of the items in constant memory, and can be iterated any number of times."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._file = tempfile.SpooledTemporaryFile(max_size=2**20)  # noqa: SIM115 (closed with this object)
        weakref.finalize(self, self._file.close)
        self._count = 0
        items = iter(items)
        while page := list(islice(items, 200)):
            pickle.dump(page, self._file)
            self._count += len(page)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Item]:
        place, end = 0, self._file.seek(0, io.SEEK_END)
        while place < end:
            self._file.seek(place)
            page = pickle.load(self._file)
            place = self._file.tell()
            yield from page
