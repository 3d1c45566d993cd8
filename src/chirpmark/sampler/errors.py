"""What the sampler says when it is asked for something that it cannot do."""


class UnsupportedError(ValueError):
    """The likelihood or the prior is outside what this sampler can do exactly."""

    def __init__(self, what: str) -> None:
        super().__init__(f"The chirpmark sampler cannot handle {what}. Use sampler='dynesty'.")
