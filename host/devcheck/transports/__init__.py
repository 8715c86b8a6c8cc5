"""Bytes to and from a unit, over serial or Bluetooth LE. Nothing here knows of Evidence."""
