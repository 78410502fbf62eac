"""What a random chase of non-responders gives, where every patient's outcome is known."""
