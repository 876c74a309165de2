"""The regulation as data: limits, immunity requirements, and the facts that choose among them."""
