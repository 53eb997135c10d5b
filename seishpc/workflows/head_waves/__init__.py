"""What the jobs on head waves share."""
