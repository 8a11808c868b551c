"""Messages whose schema is in a registry. Only `framing` can be imported without the extra `registry`."""
