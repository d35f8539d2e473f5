"""Reduce Keys: few Bezier keys in place of dense ones, with all that they move within a bound."""

from .actions import reduce_active_steps
from .imported import reduce_imported, reduce_imported_objects

__all__ = ["reduce_active_steps", "reduce_imported", "reduce_imported_objects"]
