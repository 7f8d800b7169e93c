"""The routes of voxfit's own interface."""
