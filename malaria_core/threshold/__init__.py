"""Can infection invade? R0, what it depends on, and what happens where it passes 1."""
