"""Pure exposure arithmetic: no I/O and no clock."""
