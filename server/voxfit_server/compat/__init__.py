"""The protocols of other speech servers, as thin adapters over the engine."""
