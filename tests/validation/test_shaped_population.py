"""A sample's terms mean what the population's do, with splines and interactions too."""

from sdglm._design.terms.roles import Roles
from sdglm._design.terms.shapes import Shapes
from sdglm._validation.scenarios.population import Population
from tests.helpers.curved_patients import TABLE


def test_a_sample_keeps_the_populations_knots_centres_and_interactions():
    shapes = Shapes(splines={"age": 3}, interactions=(("grade", "sex"),))
    roles = Roles("binomial", ("age", "grade", "sex"), shapes=shapes)
    population = Population.of(TABLE, roles, "binomial")
    unusual = TABLE[(TABLE["age"] > 70) & (TABLE["grade"] > 1)]
    assert population._learn(unusual) == population.encoder
