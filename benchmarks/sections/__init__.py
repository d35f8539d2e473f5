"""One module for each part of the page. Its `run(data, pictures)` gives Markdown by block name."""
