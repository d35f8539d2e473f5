"""What the preview draws over the viewport and the timeline."""
