"""What docs/format.md specifies: the records of a file, and the arithmetic that they stand for."""
