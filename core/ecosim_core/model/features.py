"""The features that a model may have. An analysis must support each in order to run it."""

from enum import Enum


class Feature(Enum):
    """A refusal reads "… are not computed for models with {title}. {remedy}"."""

    DELAY = "delays", "Set the delays to zero to analyse the model without them."
    SWITCH = "switches", ""
    FORCING = (
        "rates that depend on time",
        "Set the forcing to zero, or replace t by a parameter, to analyse the model without it.",
    )

    def __init__(self, title: str, remedy: str) -> None:
        self.title = title
        self.remedy = remedy
