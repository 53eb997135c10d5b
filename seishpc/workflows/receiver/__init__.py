"""What the methods of the job `receiver` share."""
