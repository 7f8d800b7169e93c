"""Python client for a voxfit server."""
