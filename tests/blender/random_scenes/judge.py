"""Decides whether a result is within the bound, or else whether the warnings tell the truth."""

import re
from dataclasses import dataclass

BOUND_MARGIN = 1.02
FIGURE_MARGIN = 0.05
FIGURE = re.compile(r'"([^"]+)" \((\d[\d,]*)(?:\.(\d+))? mm[^)]*\)(,? and \d+ more)?')


@dataclass(frozen=True)
class Fault:
    kind: str
    detail: str
    # The object or bone at fault, if there is one.
    name: str = ""


@dataclass(frozen=True)
class Measured:
    """How far an object or a bone is off, in metres."""

    # An object's copy may go by its original's name or its own.
    names: tuple
    # What must be within the bound: the furthest vertex, or a bone's head.
    error: float
    # The largest figure that is true. For a bone, that includes its tail and its shell.
    largest: float

    def __str__(self):
        return f'"{self.names[0]}" is {self.error * 1000:.3f} mm off'


@dataclass(frozen=True)
class Claim:
    """A figure in a warning, in metres."""

    name: str
    figure: float
    # How far the figure may be from the truth, besides the margin.
    slack: float
    # Whether "and N more" follows it.
    ends_list: bool

    def is_true_of(self, measured):
        low, high = measured.error * (1 - FIGURE_MARGIN), measured.largest * (1 + FIGURE_MARGIN)
        return low - self.slack <= self.figure <= high + self.slack

    def covers(self, measured):
        if self.name in measured.names and self.is_true_of(measured):
            return True
        return self.ends_list and measured.error * (1 - FIGURE_MARGIN) <= self.figure + self.slack


def claims_in(warnings, slack, earlier=()):
    """`slack` is the error that the step which warns cannot know of.

    Where an `earlier` step has claimed more than that for a name, its figure is the slack.
    """
    claims = []
    for name, whole, decimals, more in FIGURE.findall("\n".join(warnings)):
        figure = float(f"{whole.replace(',', '')}.{decimals}") / 1000
        unknown = max([slack, *(claim.figure for claim in earlier if claim.name == name)])
        last_digit = 0.001 * 10 ** -len(decimals)
        claims.append(Claim(name, figure, unknown + last_digit / 2, bool(more)))
    return claims


def unreported(results, claims, bound):
    """A fault for each result that is over the bound with no true figure, the worst first."""
    for measured in sorted(results, key=lambda measured: -measured.error):
        if measured.error <= bound * BOUND_MARGIN or any(c.covers(measured) for c in claims):
            continue
        if any(claim.name in measured.names for claim in claims):
            yield Fault("wrong figure", str(measured), measured.names[0])
        else:
            yield Fault("not named" if claims else "silent", str(measured), measured.names[0])


def false_alarms(results, claims, bound):
    """A fault for each claim that something is over the bound which is within it."""
    for claim in claims:
        named = [measured for measured in results if claim.name in measured.names]
        worst = max(named, key=lambda measured: measured.largest, default=None)
        if worst and worst.largest <= bound < claim.figure and not claim.is_true_of(worst):
            yield Fault("false alarm", f"{worst}, not {claim.figure * 1000:.3f} mm", claim.name)
