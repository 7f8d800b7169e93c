"""Home Assistant's sentence templates (https://github.com/OHF-Voice/hassil)."""
