"""What the active-set and interior methods share while they minimise over Ω."""
