"""Word lattices, and how they are built from the word ends of a search."""
