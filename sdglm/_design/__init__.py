"""From an analysis table to checked, standardised arrays. Start at `problem.py`.

terms/       columns as the terms of a design matrix
checks/      what is refused or warned of, and who is left out
imputation/  covariates with gaps
chase/       non-responders who were drawn at random and asked again
pooling/     nearby cut-offs of a score

`sample.py` holds the arrays, and `wide.py` factors those of a wide design. A replicate repeats the
imputation and the pooling.
"""
