"""Wire servers, instrument models, and the physical world that they share."""
