"""A run's report and its summary. Start at `page.py`.

questions/  a section for each answer
checks/     the collapsed sections below them
plots/      the charts, which `Result.plot` draws too
"""
