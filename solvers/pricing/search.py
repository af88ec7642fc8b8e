"""Released import path of flexday.solvers.pricing.trust_region."""

from flexday.solvers.pricing.trust_region import LEAST_GAIN_SHARE as LEAST_GAIN_SHARE
from flexday.solvers.pricing.trust_region import MAX_STEPS as MAX_STEPS
from flexday.solvers.pricing.trust_region import PriceSensitivities as PriceSensitivities
from flexday.solvers.pricing.trust_region import TrustRegionStep as TrustRegionStep
from flexday.solvers.pricing.trust_region import best_prices as best_prices
from flexday.solvers.pricing.trust_region import best_step as best_step
from flexday.solvers.pricing.trust_region import slopes_at as slopes_at
from flexday.solvers.pricing.trust_region import value_bound as value_bound

Slopes = PriceSensitivities
Step = TrustRegionStep
