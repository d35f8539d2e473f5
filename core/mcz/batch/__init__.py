"""Many files at once: which output each gets, what is up to date, and the run itself."""
