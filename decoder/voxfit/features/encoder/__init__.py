"""The neural front end: log mel bands, through a streaming Transformer."""
