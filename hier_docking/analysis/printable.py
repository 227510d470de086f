"""Text from a bag, made fit for a terminal."""


def printable(text: str) -> str:
    """With control characters, which a terminal would obey, spelt out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
