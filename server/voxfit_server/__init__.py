"""The voxfit service and its command line."""
