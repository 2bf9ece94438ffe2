"""What flexibility is worth, from solved cases: as tables and in words. Nothing here solves."""
