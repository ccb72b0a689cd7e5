"""The one error that reaches a person as a line of text."""


class UserError(Exception):
    """Something that a person can put right. The text names the cause and the cure, on one line."""
