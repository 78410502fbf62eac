"""From a file's bytes to a `Sheet`. Start at `detect.py`, which picks the format's reader."""
