"""npasa inside other libraries."""
