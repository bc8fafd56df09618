"""Training jobs. A runner decides where a job starts; `Supervisor` does the rest."""
