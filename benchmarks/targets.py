"""The project's own targets. A run prints how it did on them; the manual does not show them."""

from .page import figure, table


class Targets:
    """Collects figures, each with the target that it is judged by."""

    def __init__(self):
        self.rows = []

    def at_least(self, name, value, least):
        self._add(name, value, f"at least {least:g}", met=value >= least)

    def at_most(self, name, value, most):
        self._add(name, value, f"at most {most:g}", met=value <= most)

    def _add(self, name, value, target, *, met):
        self.rows.append([name, figure(value), target, "met" if met else "**missed**"])

    def __str__(self):
        return table(["Figure", "Measured", "Target", "Result"], self.rows)
