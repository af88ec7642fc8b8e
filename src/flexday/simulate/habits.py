"""Former import path of flexday.simulate.archetypes."""

from flexday.simulate.archetypes import ARCHETYPES as ARCHETYPES
from flexday.simulate.archetypes import Archetype as Archetype
from flexday.simulate.archetypes import Peak as Peak
from flexday.simulate.archetypes import archetype_load_kw as archetype_load_kw

Habit = Archetype
HABITS = ARCHETYPES
habitual_kw = archetype_load_kw
