"""Reduce Keys: few Bezier keys in place of dense ones, with bones and skin within a bound."""

from .actions import Reduced, reduce_active_steps
from .imported import reduce_imported

__all__ = ["Reduced", "reduce_active_steps", "reduce_imported"]
