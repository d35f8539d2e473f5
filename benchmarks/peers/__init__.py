"""Other people's compressors, run for real, with the error that they leave."""
