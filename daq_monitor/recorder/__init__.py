"""A pipeline and its history: bringing it back, and telling it what people have done."""
