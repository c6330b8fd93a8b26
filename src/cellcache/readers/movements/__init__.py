"""Files that say how UEs move: CSV, SUMO's floating car data, and ns-2 movements."""
