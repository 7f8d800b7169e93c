"""What may be said: text, pronunciations, grammars and n-grams."""
