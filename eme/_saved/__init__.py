"""Pickles. Each names `eme.restore` and holds plain data, so that private classes are free to move."""

from typing import Any


class Saved:
    """What users may pickle. Its class must be listed in `kinds`."""

    __slots__ = ()
    _pickles_itself = True

    def __reduce__(self) -> tuple[Any, ...]:
        from eme._saved.records import VERSION, as_record, restore

        return restore, (VERSION, as_record(self))
