"""The two ways in which Algorithm 1 can minimise over Ω."""
