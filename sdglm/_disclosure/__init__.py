"""The answers as they may leave the secure area. docs/operations/disclosure.md has the rules.

The report, the command's JSON, the manifest and MLflow all get this one object, and nothing of the
answers besides. A hidden number is NaN, and a column that is not named here is dropped.
"""
