"""The one reader behind `load` and every command: bytes, then a table, then ratings."""
