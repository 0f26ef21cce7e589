"""What pairs of overlapping failures add to the expected indices."""
