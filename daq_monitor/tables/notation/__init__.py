"""How people write numbers, dates, units and headings. Every stage uses it."""
