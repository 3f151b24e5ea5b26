"""Tables of levels against time: what each column means, and whose each row is."""
