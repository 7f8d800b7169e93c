"""One stream: its buffered features, its search and its final segments."""
