"""CasADi's `nlpsol` and `Opti`, solved by npasa."""
