"""The production line: a pure state machine, and the thin loop that feeds it."""
