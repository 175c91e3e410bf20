"""What comes of a solve: answers, files, checkpoints and pictures."""
