"""The engine: admission, thread pools and live streams."""
