"""From extracts to the analysis table. Start at `build.py`, which goes in this order:

rows/       which rows stand, and whom each is about
variables/  what the study names, and whether it may use that
linking/    who is due, and each operation's surveys
members, complete_cases, outcome, predictors, groups, roles, shapes, digest: the table itself
cohort      the result

Beside that:

review, advice     every fault of a study that was refused, and the lines that mend it
completeness, due  matched surveys against a target
new_patients       a file to score
feeds/             a source that has stopped
privacy/           a snapshot without its unused columns, or without a patient
"""
