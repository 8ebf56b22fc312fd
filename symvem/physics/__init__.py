"""The parts of a problem, one to a folder, and how they merge into one."""
