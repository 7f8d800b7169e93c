"""How well was it said? Pronunciation, fluency, and following a reader through a text."""
