"""What each figure shows, and how it looks."""
