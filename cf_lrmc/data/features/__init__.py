"""What is known of items and users besides who had what."""
