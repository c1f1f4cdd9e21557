"""What does it all mean? The long run, and sensitivity to uncertain values."""
