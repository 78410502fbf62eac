"""The draws of a chase. Start at `files.py`, which has their format.

seals       notice that a draw which sdglm made was edited
frames      give each operation its frame and its chance
checks      warnings about the draws
timeliness  whether a new draw, which `../draw.py` makes, comes too early or too late
"""
