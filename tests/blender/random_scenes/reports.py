"""Calls an operator and collects what it reports."""

import contextlib
import ctypes
import os
import re
import sys
import tempfile
from dataclasses import dataclass

C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
REPORT = re.compile(r"^(?=(?:Info|Warning|Error): )", re.MULTILINE)


@dataclass(frozen=True)
class Call:
    operator: str
    finished: bool
    # Each starts with "Info: ", "Warning: " or "Error: ", unless it is no report but a print.
    reports: list

    @property
    def warnings(self):
        return [report for report in self.reports if report.startswith("Warning")]

    @property
    def crashed(self):
        return any("Traceback" in report for report in self.reports)


@contextlib.contextmanager
def printing_to(file):
    """Blender prints reports from C, so the file descriptors themselves must be redirected."""

    def flush():
        sys.stdout.flush()
        sys.stderr.flush()
        C_LIBRARY.fflush(None)

    flush()
    saved = {number: os.dup(number) for number in (1, 2)}
    for number in saved:
        os.dup2(file.fileno(), number)
    try:
        # Some versions print through Python, whose stream pytest has replaced.
        with (
            open(file.fileno(), "w", encoding="utf-8", closefd=False) as stream,
            contextlib.redirect_stdout(stream),
        ):
            yield
    finally:
        flush()
        for number, copy in saved.items():
            os.dup2(copy, number)
            os.close(copy)


def call(operator, **arguments):
    raised = []
    with tempfile.TemporaryFile() as file:
        with printing_to(file):
            try:
                finished = operator(**arguments) == {"FINISHED"}
            except RuntimeError as error:
                finished, raised = False, [str(error)]
        file.seek(0)
        texts = [*REPORT.split(file.read().decode(errors="replace")), *raised]
    reports = dict.fromkeys(" ".join(text.split()) for text in texts if text.strip())
    return Call(operator.idname_py(), finished, list(reports))
