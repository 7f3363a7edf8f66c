"""Controllers, training and the scoreboard."""
