"""Reading devices in the formats that a profile's [reader] describes."""
