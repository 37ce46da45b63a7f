"""What a point or a certificate proves, judged from the caller's own data."""
