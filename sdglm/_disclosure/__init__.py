"""The one exit for all that leaves the secure area. docs/operations/disclosure.md has the rules.

Every decision to hide, round or move a figure is made in this folder. The answers leave through
`answers.show_answers` alone, which applies each one's `rule.DisclosureRule`. The report, the
command's JSON, the CSV files, the manifest and MLflow all get its result, and nothing of the
answers besides. A hidden number is NaN, and a column that a rule does not name is dropped.
Every number in their JSON, CSV and metrics, and in `run_metrics`, passes `kinds.released`.

Counts leave through `counts`, coefficients through `terms` and `coefficients`, and plots of
patients through `bins`.
"""
