"""What the package raises and warns with."""


class MczError(Exception):
    """A refusal. The message names the thing, the cause and the way out."""


class MczWarning(UserWarning):
    """The work was done, but on a guess or with a loss that the user should hear of."""
