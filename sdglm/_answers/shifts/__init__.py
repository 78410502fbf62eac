"""What follows if non-responders fared differently, and what hints that they did."""
