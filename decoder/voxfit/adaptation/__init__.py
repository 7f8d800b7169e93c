"""From a speaker's recordings to a validated profile."""
