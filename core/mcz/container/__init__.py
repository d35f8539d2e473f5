"""The .mcz file: checksummed chunks and the records inside them."""
