"""The voxfit service."""
