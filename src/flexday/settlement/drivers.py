"""Released import path of flexday.settlement.explainability."""

from flexday.settlement.explainability import MIN_SUBGROUP_SIZE as MIN_SUBGROUP_SIZE
from flexday.settlement.explainability import subgroups as subgroups
from flexday.settlement.explainability import tree_rules as tree_rules

LEAST_SUBGROUP = MIN_SUBGROUP_SIZE
