"""Bluetooth LE through bleak. Nothing outside this package imports bleak or asyncio."""
