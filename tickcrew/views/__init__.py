"""What a person reads: the live terminal view, the report and the exported tables."""
