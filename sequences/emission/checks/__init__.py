"""The parts of the checks that show an emission bench to have been working."""
