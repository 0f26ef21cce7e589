"""Expected indices, by going through the failures."""
