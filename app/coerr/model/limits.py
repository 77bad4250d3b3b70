"""Bounds on what a fleet may hold. docs/reference/operations.md states them for users."""

MAX_SITES = 200_000
MAX_ROUTED_SITES = 2_000
MAX_OFFERS = 64
MAX_OPTIONS = MAX_SITES * (MAX_OFFERS + 1)  # the sites, times the options of the one with the most
MAX_CONTEXTS = 16
MAX_NAME_LENGTH = 200
MAX_VMS = 1_000_000
MAX_DEMAND = 1e15
MAX_NESTING = 32
MAX_YAML_ALIAS_NODES = 2_000_000  # what a file's aliases may expand to
MAX_RULES = 100
MAX_LABELS = 16
MAX_LABEL_VALUES = 1_000  # in one list of a rule's `where`
MAX_RULE_TERMS = 2_000_000  # the sites that each bound of each rule counts, added up
