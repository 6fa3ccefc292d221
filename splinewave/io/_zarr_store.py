"""The folder of an unfinished Zarr store. Importing this needs zarr."""

from __future__ import annotations

import asyncio
from pathlib import PurePosixPath
from typing import TYPE_CHECKING

from zarr.storage import LocalStore

if TYPE_CHECKING:
    from zarr.core.buffer import Buffer


class UnfinishedStore(LocalStore):
    """Never makes its own folder again, as zarr would.

    A late task would then bring back a store that has been discarded, and a worker that does not
    share the file system would quietly start a second one.
    """

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self._put, PurePosixPath(key), value.as_buffer_like())

    def _put(self, key: PurePosixPath, content: bytes | memoryview) -> None:
        for folder in reversed(key.parents[:-1]):
            (self.root / folder).mkdir(exist_ok=True)
        (self.root / key).write_bytes(content)
