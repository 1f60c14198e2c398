"""Whether an atrial signal shows f-waves, their rate and course, and how far it can be trusted."""
