"""Each kind of record: how it is stored and fetched."""
