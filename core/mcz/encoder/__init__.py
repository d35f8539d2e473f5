"""From a `Motion` to bytes. docs/architecture.md follows one take through these modules."""
