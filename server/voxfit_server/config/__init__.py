"""What an operator sets: settings, limits, back ends and API keys."""
