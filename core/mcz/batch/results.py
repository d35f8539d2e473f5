"""What became of the sources of a batch."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..report.figures import Figures


@dataclass(frozen=True)
class FileResult:
    """One source of a batch.

    Attributes:
        status: "written", "skipped" (it was up to date) or "failed".
        outputs: The figures of each file that was made from it, as in `Compressed`.
        error: Why it failed.
    """

    source: Path
    status: str
    outputs: Mapping[Path, Figures] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True)
class BatchReport:
    """The result for every source, in the order of the inputs."""

    results: tuple[FileResult, ...]

    @property
    def failed(self) -> list[FileResult]:
        return [result for result in self.results if result.status == "failed"]

    def as_json(self) -> dict[str, Any]:
        """The counts of sources, the sizes in all, and under "files" a row for each output."""
        counts = Counter(result.status for result in self.results)
        rows = []
        for result in self.results:
            row = {"source": str(result.source), "output": None, "status": result.status}
            notes = {"warnings": list(result.warnings), "error": result.error}
            outputs = [{"output": str(path), **made} for path, made in result.outputs.items()]
            rows += [{**row, **output, **notes} for output in outputs or [{}]]
        figures = [made for result in self.results for made in result.outputs.values()]
        size, raw_size = (sum(made.get(key, 0) for made in figures) for key in ("size", "raw_size"))
        return {
            **{status: counts[status] for status in ("written", "skipped", "failed")},
            "size": size,
            "raw_size": raw_size,
            "ratio": raw_size / size if size else None,
            "files": rows,
        }
