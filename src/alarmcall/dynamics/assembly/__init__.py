"""Community assembly: who can invade whom, and who depends on whom."""
