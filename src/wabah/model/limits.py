"""How large a model may be. docs/limits.md states these for users."""

MODEL_BYTES = 2_000_000
TABLE_BYTES = 20_000_000
COMPARTMENTS = 1_000
REACTIONS = 2_000
CELLS = 5_000_000  # of compartments over all groups; the same for flows, and for other values
EVENTS = 1_000
CONTACT_EVENTS = 30  # each has a bit of a person's mark
NETWORKS = 20
TRAITS = 20
NESTING = 60
TERMS = 50_000
MULTIPLE = 1_000_000
SCHEDULED_EVENTS = 1_000_000
NAMES = 10_000
KNOTS = 2_000  # of a series that is estimated, or that is written with `every`
DEFAULT_UNTIL = 100.0
