"""The one exception that means "your input"."""


class InputError(Exception):
    """Something that the user can put right.

    The message names the file, the cause and the remedy. Front ends show it without a traceback.
    """
