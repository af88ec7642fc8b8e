"""Released import path of flexday.profiles.original_rules."""

from flexday.profiles.original_rules import LARGEST as LARGEST
from flexday.profiles.original_rules import start as start
from flexday.profiles.original_rules import update as update
