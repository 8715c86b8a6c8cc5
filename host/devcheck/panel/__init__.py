"""The operator's page: a second view of the line's screen."""
