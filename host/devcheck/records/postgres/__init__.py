"""Records in one PostgreSQL table: pushing them there, and asking the database about them."""
