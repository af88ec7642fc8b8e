"""Released import path of flexday.profiles.guarded_rules."""

from flexday.profiles.guarded_rules import CROWDED_SHARE as CROWDED_SHARE
from flexday.profiles.guarded_rules import start_classes as start_classes
from flexday.profiles.guarded_rules import update_classes as update_classes
