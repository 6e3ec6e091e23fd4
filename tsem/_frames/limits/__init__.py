"""What is known of missing cells. It is aligned with them once, and then travels in the table."""
