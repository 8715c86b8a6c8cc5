"""From a radio configuration to the C that goes into firmware."""
