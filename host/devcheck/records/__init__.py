"""Writing, reading and summarising the records of attempts, in a folder or in PostgreSQL."""
