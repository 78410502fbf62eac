"""Does the model predict? docs/methods/prediction.md gives the formulas.

held_out.py     each patient's prediction from a fit that never saw them
predictions.py  the same, in forms that can be compared across folds
outcomes.py     what stands in for the outcomes of the whole cohort
measures.py     discrimination, calibration and net benefit, with their influence values
tables.py       those measures for everyone and for each group
verdict.py      what they mean, in words
champion.py     the same for an earlier model, on the patients who came after it
"""
