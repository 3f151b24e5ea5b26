"""Opening a history, its schema and formats, locks, damage and backups."""
