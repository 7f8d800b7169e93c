"""Text as it is saved and typed, and the words that it stands for."""
