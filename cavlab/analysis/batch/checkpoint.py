"""A run's work so far, kept so that it survives a kill, a power cut or a full disk.

Frame results are appended to one file. A checkpoint holds the sums, and says how much of that file
they cover. It is renamed into place once the results are on the disk, and has a checksum of both.
Frames that follow it are processed again, as are all frames if the checksum is wrong.
"""

import json
import os
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from cavlab.analysis.processing import FrameResult
from cavlab.analysis.sums import Sums
from cavlab.cavitation.registry import KINDS
from cavlab.io.files import atomic_write, write_error

_WORK_PER_SAVE = 30
"""The work between two checkpoints takes at least this many times as long as saving one."""
_MAX_INTERVAL_S = 60.0
_BYTES_PER_SECOND = 4e8
"""A guess at the speed of saving, before it has been timed."""
_TABLES = {name: kind.table for name, kind in KINDS.items() if kind.table}


class Checkpoint:
    """`key` names all that the results depend on. `sums` starts empty, and may be replaced."""

    def __init__(self, folder: Path, key: str, sums: Sums) -> None:
        self._results, self._state = folder / "frame_results", folder / "checkpoint.npz"
        self._key, self.sums = key, sums
        self.done = self._length = self._checksum = 0
        self._start = time.monotonic()
        self._least_work_s = _WORK_PER_SAVE * 3 * sums.levels.nbytes / _BYTES_PER_SECOND
        self._next_save = self._start + max(self._least_work_s, 1)
        # Damage shows as any of a dozen errors, and all mean the same: start again.
        with suppress(Exception):
            self._resume()
        self._saved = self.done
        try:
            folder.mkdir(exist_ok=True)
            for leftover in folder.glob(".checkpoint-*"):
                leftover.unlink()
            with self._results.open("ab") as stream:
                stream.truncate(self._length)
        except OSError as error:
            raise write_error(self._results, error) from error

    def add(self, results: list[FrameResult]) -> None:
        """`sums` must hold these frames, and no later ones."""
        data = b"".join(part for result in results for part in _encoded(result))
        try:
            with self._results.open("ab") as stream:
                stream.write(data)
        except OSError as error:
            raise write_error(self._results, error) from error
        self.done += len(results)
        self._length += len(data)
        self._checksum = zlib.crc32(data, self._checksum)
        if time.monotonic() > self._next_save:
            self.save()

    def finish(self) -> None:
        """Save, unless the whole run is repeated in little more time than that takes."""
        if time.monotonic() > self._start + self._least_work_s:
            self.save()

    def save(self) -> None:
        if self._saved == self.done:
            return
        start, sums = time.monotonic(), self.sums
        state = np.array([self.done, self._length, self._checksum, sums.frames], np.int64)
        with atomic_write(self._state) as draft:
            with self._results.open("ab") as stream:
                os.fsync(stream.fileno())
            arrays = {"levels": sums.levels, "squares": sums.squares}
            arrays |= {f"covered_{kind}": counts for kind, counts in sums.covered.items()}
            np.savez(draft, key=self._key, state=state, **arrays)  # type: ignore[arg-type]
        now, self._saved = time.monotonic(), self.done
        gap = min(max((now - self._start) / 10, 1), _MAX_INTERVAL_S)
        self._next_save = now + max(gap, _WORK_PER_SAVE * (now - start))

    def __iter__(self) -> Iterator[FrameResult]:
        with self._results.open("rb") as stream:
            for _ in range(self.done):
                reason, measures, lengths, counts = json.loads(stream.readline())
                masks = {kind: stream.read(length) for kind, length in lengths.items()}
                rows = {}
                for kind, count in counts.items():
                    width, dtype = len(_TABLES[kind].columns), np.dtype(_TABLES[kind].dtype)
                    data = stream.read(count * width * dtype.itemsize)
                    rows[kind] = np.frombuffer(data, dtype).reshape(count, width)
                yield FrameResult(reason, measures, masks, rows)

    def _resume(self) -> None:
        with np.load(self._state, allow_pickle=False) as saved:
            done, length, checksum, frames = saved["state"].tolist()
            if saved["key"] != self._key or self._checksum_of(length) != checksum:
                return
            covered = {kind: saved[f"covered_{kind}"] for kind in self.sums.covered}
            self.sums = Sums(saved["levels"], saved["squares"], covered, frames)
        self.done, self._length, self._checksum = done, length, checksum

    def _checksum_of(self, length: int) -> int:
        checksum = 0
        with self._results.open("rb") as stream:
            for start in range(0, length, 2**20):
                checksum = zlib.crc32(stream.read(min(2**20, length - start)), checksum)
        return checksum


def _encoded(result: FrameResult) -> Iterable[bytes]:
    """A line of JSON, then the bytes whose lengths it gives."""
    lengths = {kind: len(mask) for kind, mask in result.masks.items()}
    counts = {kind: len(rows) for kind, rows in result.rows.items()}
    header = [result.reason, result.measures, lengths, counts]
    line = json.dumps(header, default=float).encode() + b"\n"
    return line, *result.masks.values(), *(rows.tobytes() for rows in result.rows.values())
