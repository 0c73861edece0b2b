"""The `cf-lrmc` command: each module parses, calls the library and prints."""
