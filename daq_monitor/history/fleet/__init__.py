"""A fleet's PostgreSQL: forwarding to it, following corrections in it, and its upkeep."""
