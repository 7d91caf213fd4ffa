"""One way in: whatever users hold becomes a located histogram, and all of them share one grid."""
