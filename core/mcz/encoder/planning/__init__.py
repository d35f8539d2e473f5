"""What is settled before anything is quantised: header, basis, blocks, clips and holds."""
