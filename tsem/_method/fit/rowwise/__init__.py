"""The classic model, and plain tables: each row on its own."""
