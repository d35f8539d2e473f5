"""Source files in and out: one module per format, and what the formats have in common."""
