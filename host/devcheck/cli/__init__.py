"""The commands: the only code that prints, reads the environment or exits."""
