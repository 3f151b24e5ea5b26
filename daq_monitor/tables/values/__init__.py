"""The third stage: times and levels from the cells, as the layout says. It guesses nothing."""
