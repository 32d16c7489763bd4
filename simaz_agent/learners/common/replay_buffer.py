"""The latest training samples."""

from collections.abc import Iterator

import numpy as np
import torch

from simaz_envs.arrays import Array


class ReplayBuffer:
    """A ring of float32 rows, each made of named columns."""

    def __init__(self, capacity: int, widths: dict[str, int]) -> None:
        self.widths = widths
        self._rows = np.zeros((capacity, sum(widths.values())), dtype=np.float32)
        self.added = 0

    def __len__(self) -> int:
        """The capacity."""
        return len(self._rows)

    def add(self, **columns: Array) -> None:
        parts = [columns[name].reshape(-1, width) for name, width in self.widths.items()]
        rows = np.concatenate(parts, axis=1, dtype=np.float32)[-len(self._rows) :]
        self._rows[(self.added + np.arange(len(rows))) % len(self._rows)] = rows
        self.added += len(rows)

    def sample(self, count: int, rng: np.random.Generator, latest: int) -> dict[str, torch.Tensor]:
        """From the `latest` rows that were added."""
        held = min(self.added, len(self))
        drawn = rng.integers(min(held, latest), size=count)
        return self._named(self._rows.take(drawn if latest >= held else (self.added - 1 - drawn) % len(self), axis=0))

    def by_priority(self, count: int, rng: np.random.Generator, latest: int) -> Iterator[dict[str, torch.Tensor]]:
        """Batches drawn in proportion to the last column. There they hold the weights that make a loss unbiased."""
        rows = (self.added - 1 - np.arange(min(self.added, len(self), latest))) % len(self)
        bounds = np.cumsum(self._rows[rows, -1], dtype=np.float64)
        while True:
            drawn = np.searchsorted(bounds[:-1], (np.arange(count) + rng.random(count)) * (bounds[-1] / count))
            batch = self._rows.take(rows[drawn], axis=0)
            batch[:, -1] = bounds[-1] / len(rows) / batch[:, -1]
            yield self._named(batch)

    def _named(self, rows: Array) -> dict[str, torch.Tensor]:
        return dict(zip(self.widths, torch.from_numpy(rows).split(list(self.widths.values()), dim=1), strict=True))

    def arrays(self) -> dict[str, Array]:
        return {"replay.rows": self._rows[: self.added], "replay.added": np.array([self.added])}

    def restore(self, arrays: dict[str, Array]) -> None:
        self._rows[: len(arrays["replay.rows"])] = arrays["replay.rows"]
        self.added = int(arrays["replay.added"][0])
