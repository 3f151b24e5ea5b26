"""The sentences and figures that people see, each written once."""
