"""What every search does: pick a size, make a move, and send cases to the judge."""
