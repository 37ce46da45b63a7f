"""From "A x + s = b, s in K, x free", as modelling tools write it, to a `Problem` and back."""

from semidef._transforms.slack.conversion import (
    Conversion,
    SideName,
    convert,
    equivalent_problem,
    slack_conversions,
)
from semidef._transforms.slack.form import SlackForm

__all__ = [
    "Conversion",
    "SideName",
    "SlackForm",
    "convert",
    "equivalent_problem",
    "slack_conversions",
]
