"""The methods that are compared, the rivals too. Start at `outcome_methods.py`.

Each `*_methods.py` returns a dictionary of fitters, which `fitting.py` runs. To compare another
method, add its fitter there and have `plans.py` name it. A method of sdglm's own gets a fitter in
`outcome_methods.py` by being registered.
"""
