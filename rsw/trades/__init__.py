"""Term sheets. A trade and a market resolve into a contract and a model, which have no dates."""
