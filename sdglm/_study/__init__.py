"""The study file. Start at `schema.py`, which has a class for each of its tables.

sources, providers, shapes  the tables and values that `schema.py` takes in
loading                     read a file, and explain what is wrong with it
toml_text                   write values as TOML
provider_codes              the codes that stand for providers' names
"""

from sdglm._study.loading import load_study
from sdglm._study.schema import Study

__all__ = ["Study", "load_study"]
