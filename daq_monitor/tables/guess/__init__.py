"""The second stage: fills in a layout from the cells and the options. It reads no result."""
