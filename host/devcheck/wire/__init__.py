"""The devcheck protocol as pure functions of bytes; protocol/README.md is the specification."""
