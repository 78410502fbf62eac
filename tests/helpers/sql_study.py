"""A study file whose table is the answer to a query."""

from tests.helpers.studies import single


def study(query):
    return single().replace('path = "table*"', f'url_env = "WAREHOUSE"\nquery = """{query}"""')
