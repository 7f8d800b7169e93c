"""Results as a Markdown table, printed a row at a time because a run can take an hour."""

from collections.abc import Sequence


class Table:
    def __init__(self, columns: dict[str, int]) -> None:
        """`columns` gives each heading its width."""
        self._widths = list(columns.values())
        self.add(list(columns))
        self.add(["-" * width for width in self._widths])

    def add(self, cells: Sequence[str]) -> None:
        padded = (cell.ljust(width) for cell, width in zip(cells, self._widths, strict=True))
        print(f"| {' | '.join(padded)} |", flush=True)
