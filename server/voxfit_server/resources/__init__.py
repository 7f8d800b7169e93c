"""What requests and jobs name: models, profiles and language models, loaded and cached."""
