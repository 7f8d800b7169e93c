"""The features from which confidence models tell right words from wrong ones."""
