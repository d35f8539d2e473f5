"""From a take to rows of numbers that vary over time, and back."""
