"""Speech recognition that fits itself to each voice."""
