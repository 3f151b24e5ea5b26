"""When each sample was taken. Formats only report what a file says, and `decision` decides."""
