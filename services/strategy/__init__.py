"""The strategy service: what we want to hold and quote."""
