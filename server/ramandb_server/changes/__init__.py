"""What changes a database. Each is a job for the writer."""
