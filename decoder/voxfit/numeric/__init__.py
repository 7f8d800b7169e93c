"""Kernel decorators, vector lanes, tiled products and optimisers. Nothing here knows of speech."""
